// A pointer travels in the second word of a double, and of a 64-bit integer.
// flags: --target=i386-linux-gnu
// flags: --target=powerpc-linux-gnu
#include "markers.h"
union value { double number; long long bits; struct { unsigned tag; int *object; } boxed; };
static int a, b;
NOINLINE void as_double(union value *to, union value *from) { double kept = from->number; to->number = kept; }
NOINLINE void as_integer(union value *to, union value *from) { long long kept = from->bits; to->bits = kept; }
int main(void) {
  union value first = {.boxed = {0, &a}}, second, third;
  as_double(&second, &first);
  as_integer(&third, &second);
  MAYALIAS(third.boxed.object, &a);
  NOALIAS(third.boxed.object, &b);
}
