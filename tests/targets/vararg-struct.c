// A struct that holds a pointer is a variable argument.
// flags: --target=wasm32
// flags: --target=powerpc-linux-gnu
#include "markers.h"
#include <stdarg.h>
struct two { int *first, *second; };
static int a, b;
NOINLINE int *second(int count, ...) { va_list list; va_start(list, count); return va_arg(list, struct two).second; }
int main(void) {
  MAYALIAS(second(1, (struct two){&b, &a}), &a);
  NOALIAS(&a, &b);
}
