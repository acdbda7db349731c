// Pointers are copied with vector loads and stores.
// flags: --target=riscv64-linux-gnu -march=rv64gcv
#include "markers.h"
#include <riscv_vector.h>
static int a, b;
NOINLINE void copy(void *to, const void *from) { __riscv_vse64_v_u64m1(to, __riscv_vle64_v_u64m1(from, 2), 2); }
int main(void) {
  int *from[2] = {&a}, *to[2];
  copy(to, from);
  MAYALIAS(to[0], &a);
  NOALIAS(to[0], &b);
}
