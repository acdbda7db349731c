// A pointer is swapped with exclusive loads and stores.
// flags: --target=aarch64-linux-gnu
#include "markers.h"
static int a, b, c, *slot = &a;
NOINLINE int *swap(int **at, int *with) {
  int *old;
  do old = __builtin_arm_ldrex(at); while (__builtin_arm_strex(with, at));
  return old;
}
int main(void) {
  MAYALIAS(swap(&slot, &b), &a);
  MAYALIAS(slot, &b);
  NOALIAS(slot, &c);
}
