// Assembly that only moves and computes its operands lets nothing escape. Any other assembly does.
#include "markers.h"

static int a, b, c, d, apart, *slot = &a, *other = &apart, *seen, row[4];
static int e, *at_address = &e;
static unsigned long flags;
static void remember(void) { seen = &d; }

int main(void) {
  int *loaded, *old, *moved = row, *hidden;
  __asm__("movq %1, %0" : "=r"(loaded) : "m"(slot));
  MAYALIAS(loaded, &a);
  __asm__ volatile("1: movq %0, %1 # a store to an input" : : "r"(&b), "m"(slot) : "memory");
  MAYALIAS(slot, &b);
  __asm__ volatile("lock; cmpxchgq %2, %1" : "=a"(old), "+m"(slot) : "r"(&c), "0"(&b) : "memory");
  MAYALIAS(old, &b);
  MAYALIAS(slot, &c);
  __asm__("movq %P1, %0" : "=r"(loaded) : "p"(&slot) : "memory");
  MAYALIAS(loaded, &c);
  __asm__("addq $8, %0" : "+r"(moved));
  MAYALIAS(moved, &row[2]);
  __asm__ volatile("pushf; pop %0; btsq $1, %1" : "=r"(flags), "+m"(flags) : : "memory");

  // A register that is no operand carries a pointer from one statement to the next.
  __asm__ volatile("movq %0, %%r15" : : "r"(other) : "r15");
  __asm__ volatile("movq %%r15, %0" : "=r"(hidden) : : "r15");
  MAYALIAS(hidden, &apart);
  NOALIAS(loaded, hidden);
  NOALIAS(old, hidden);

  // Clang loads from an address operand that has no modifier.
  __asm__("movq %1, %0" : "=r"(hidden) : "p"(&at_address) : "memory");
  MAYALIAS(hidden, &e);

  __asm__ volatile("call *%0" : : "r"(remember) : "memory", "rax", "rcx");
  MAYALIAS(seen, &d);
}
