// An assembly instruction exchanges a pointer in a register with one in a global.
#include "markers.h"

int a, b, c, *slot = &a;

int main(void) {
  int *p = &b;
  __asm__ volatile("xchg %0, %1" : "+r"(p), "+m"(slot) : : "memory");
  MAYALIAS(p, &a);
  MAYALIAS(slot, &b);
  NOALIAS(slot, &c);
}
