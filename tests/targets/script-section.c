// A linker script names the ends of a section as it likes.
// flags: --target=arm-none-eabi
#include "markers.h"
static int a, b, *seen;
static void remember(int *p) { seen = p; }
void (*hook)(int *) __attribute__((section(".hooks.1"))) = remember;
extern void (*hooks_begin[])(int *);
int main(void) {
  hooks_begin[0](&a);
  MAYALIAS(seen, &a);
  MAYALIAS(hooks_begin, &hook);
  NOALIAS(seen, &b);
}
