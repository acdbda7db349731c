// First members, common prefixes and unions, in the memory of an allocator.
#include "markers.h"
#include <stdlib.h>

struct base { int kind; int *owner; };
struct derived { struct base base; int *extra; };
struct alike { int tag; void *holder; double rest; };
struct cell { long id; union { int *one; struct { int *left, *right; } two; long bits; } value; };

int a, b, c;
void *(*volatile allocate)(size_t) = malloc;

NOINLINE int *owner_of(void *base) { return ((struct base *)base)->owner; }
NOINLINE void *holder_of(void *alike) { return ((struct alike *)alike)->holder; }
NOINLINE int *extra_of(struct base *base) { return ((struct derived *)base)->extra; }

int main(void) {
  struct derived *derived = allocate(sizeof *derived);
  derived->base.owner = &a;
  derived->extra = &b;
  MAYALIAS(owner_of(derived), &a);
  MAYALIAS(holder_of(derived), &a);
  MAYALIAS(extra_of(&derived->base), &b);
  NOALIAS(owner_of(derived), &b);

  struct cell *cell = allocate(sizeof *cell);
  cell->value.two.left = &c;
  MAYALIAS(cell->value.one, &c);
  MAYALIAS((int *)cell->value.bits, &c);
}
