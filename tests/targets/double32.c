// A pointer boxed in a NaN travels as a double.
// flags: --target=i386-linux-gnu
#include "markers.h"
union value { double number; struct { int *object; unsigned tag; } boxed; };
static int a, b;
NOINLINE double box(int *p) { union value v = {.boxed = {p, 0x7ffc0000}}; return v.number; }
NOINLINE int *unbox(double d) { union value v = {d}; return v.boxed.object; }
int main(void) {
  MAYALIAS(unbox(box(&a)), &a);
  NOALIAS(&a, &b);
}
