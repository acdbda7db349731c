// A `va_list` of four words has a pointer in its last.
// flags: --target=s390x-linux-gnu
#include "markers.h"
#include <stdarg.h>
static int a, b;
NOINLINE int *first(int count, ...) { va_list list, copy; va_start(list, count); va_copy(copy, list); return va_arg(copy, int *); }
int main(void) {
  MAYALIAS(first(1, &a), &a);
  NOALIAS(first(1, &a), &b);
}
