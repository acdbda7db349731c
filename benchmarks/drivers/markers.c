/* The marker of generated programs, as a test at run time. Prints how often it held. */
#include <stdio.h>
#include <stdlib.h>

static int calls;

void MAYALIAS(const void *p, const void *q) {
  calls++;
  if (!p || p != q) {
    fprintf(stderr, "marker call %d is false: %p, %p\n", calls, p, q);
    abort();
  }
}

__attribute__((destructor)) static void report(void) { printf("%d\n", calls); }
