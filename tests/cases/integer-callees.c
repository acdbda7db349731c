// A function kept in an integer, and called with more arguments than it takes.
#include "markers.h"
#include <stdint.h>

int a, b;

NOINLINE int *first(int *p) { return p; }
NOINLINE int *also_first(int *p, int unused) { return p; }

struct entry { const char *name; uintptr_t address; } entry = {"first", (uintptr_t)first};

NOINLINE int *call(int *(*function)(int *, double), int *p) { return function(p, 1); }
NOINLINE uintptr_t same(uintptr_t number) {
  volatile uintptr_t kept = number;
  return kept;
}

int main(void) {
  int *from_table = call((int *(*)(int *, double))entry.address, &a);
  MAYALIAS(from_table, &a);
  MAYALIAS(((int *(*)(int *, int, int))same((uintptr_t)also_first))(&a, 1, 2), &a);
  NOALIAS(from_table, &b);
}
