// Pointers are copied with AltiVec loads and stores.
// flags: --target=powerpc64le-linux-gnu
#include "markers.h"
#include <altivec.h>
static int a, b;
NOINLINE void copy(void *to, const void *from) { vec_st(vec_ld(0, (const unsigned *)from), 0, (unsigned *)to); }
int main(void) {
  _Alignas(16) int *from[2] = {&a}, *to[2];
  copy(to, from);
  MAYALIAS(to[0], &a);
  NOALIAS(to[0], &b);
}
