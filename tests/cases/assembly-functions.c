// Assembly outside functions holds a table, a naked function returns its argument, and assembly calls by name.
#include "markers.h"
static int a, b, c, other, *seen;
int *named;
void remember(int *p) { seen = p; }
void name_c(void) { named = &c; }
__asm__(".pushsection .data\n.balign 8\nhandlers: .quad remember\n.popsection");
extern void (*handlers[])(int *);
__attribute__((naked)) int *same(int *p) { __asm__("movq %rdi, %rax\n ret"); }
int main(void) {
  handlers[0](&a);
  MAYALIAS(seen, &a);
  MAYALIAS(same(&b), &b);
  named = 0;
  __asm__ volatile("call name_c" : : : "memory", "rax", "rcx");
  MAYALIAS(named, &c);
  int *slot = &a, *value = &b;
  __asm__ volatile("movq %1, (%0)" : : "r"(&slot), "r"(value) : "memory");
  MAYALIAS(slot, &b);
  NOALIAS(slot, &other);
}
