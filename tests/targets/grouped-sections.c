// The linker sorts the parts of a section by what follows `$`, and the program walks from the first to the last.
// flags: --target=x86_64-pc-windows-msvc
#include "markers.h"
typedef void (*hook)(int *);
static int a, b, *seen;
static void remember(int *p) { seen = p; }
const hook first __attribute__((section("hooks$a"))) = 0;
const hook middle __attribute__((section("hooks$m"))) = remember;
const hook last __attribute__((section("hooks$z"))) = 0;
int main(void) {
  for (const hook *volatile it = &first + 1; it < &last; it++) if (*it) (*it)(&a);
  MAYALIAS(seen, &a);
  NOALIAS(seen, &b);
}
