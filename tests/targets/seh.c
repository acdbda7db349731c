// A __finally block writes a local of its function.
// flags: --target=x86_64-pc-windows-msvc
#include "markers.h"
static int a, b;
void work(void) {}
int main(void) {
  int *p = 0;
  __try { work(); } __finally { p = &a; }
  MAYALIAS(p, &a);
  NOALIAS(p, &b);
}
