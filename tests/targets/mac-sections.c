// The linker names the ends of a section, and runs the functions of another with the arguments of main.
// flags: --target=arm64-apple-macos
#include "markers.h"
static int a, b, *seen;
static char **early;
static void remember(int *p) { seen = p; }
void (*hook)(int *) __attribute__((section("__DATA,__hooks,regular"))) = remember;
extern void (*first[])(int *) __asm("section$start$__DATA$__hooks");
static void start(int count, char **words) { early = words; }
void (*starter)(int, char **) __attribute__((section("__DATA,__mod_init_func,mod_init_funcs"))) = start;
int main(int count, char **words) {
  first[count - 1](&a);
  MAYALIAS(seen, &a);
  MAYALIAS(early, words);
  NOALIAS(seen, &b);
}
