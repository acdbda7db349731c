// A section of code, one that a pragma names, the list of constructors, and a symbol that assembly defines.
#include "markers.h"
static int a, b, other, *seen, *noted;
__attribute__((section("code"), used)) void run(int *p) { seen = p; }
extern char __start_code[];

static void note(int *p) { noted = p; }
#pragma clang section data = "hooks"
void (*hook)(int *) = note;
#pragma clang section data = ""
extern void (*__start_hooks[])(int *);

int *real = &a;
__asm__(".globl twin\n.set twin, real");
extern int *twin;

static volatile int started;
__attribute__((constructor)) static void start(void) { started = 1; }
extern void (*__init_array_end[])(void);

int main(void) {
  ((void (*)(int *))__start_code)(&a);
  MAYALIAS(seen, &a);
  __start_hooks[0](&b);
  MAYALIAS(noted, &b);
  MAYALIAS(&twin, &real);
  MAYALIAS((void *)__init_array_end[-1], (void *)start);
  NOALIAS(noted, &other);
}
