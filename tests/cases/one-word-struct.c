// A struct of one word is written by its name, and read through an index, and the reverse.
// analysis: flow
#include "markers.h"

int a, b;
volatile long zero;
struct one { int *p; } global;

NOINLINE void set_indexed(struct one *it, int *value) { it[zero].p = value; }
NOINLINE void set(struct one *it, int *value) { it->p = value; }

int main(void) {
  set(&global, &b);
  set_indexed(&global, &a);
  MAYALIAS(global.p, &a);
  set(&global, &b);
  MAYALIAS((&global)[zero].p, &b);
  NOALIAS(&a, &b);
}
