// The markers as run-time checks, to link with a case and run it. Not a case, and never analysed.
#include "markers.h"
#include <stdio.h>
#include <stdlib.h>

static int may_calls, no_calls;

static void require(int holds, const char *marker, int call, const void *p, const void *q) {
  if (!holds) {
    fprintf(stderr, "%s call %d is false: %p, %p\n", marker, call, p, q);
    abort();
  }
}

// Two nulls are equal but name no storage, so they prove nothing.
void MAYALIAS(const void *p, const void *q) { require(p && p == q, "MAYALIAS", ++may_calls, p, q); }
void NOALIAS(const void *p, const void *q) { require(p && q && p != q, "NOALIAS", ++no_calls, p, q); }

// The priority puts this after the case's own exit handlers and destructors.
__attribute__((destructor(101))) static void report(void) {
  fprintf(stderr, "%d MAYALIAS, %d NOALIAS\n", may_calls, no_calls);
  if (may_calls == 0 || no_calls == 0)
    abort();
}
