// qsort_r takes its context before its comparison.
// flags: --target=arm64-apple-macos
#include "markers.h"
void qsort_r(void *, unsigned long, unsigned long, void *, int (*)(void *, const void *, const void *));
static int a, b;
static void *seen;
static int compare(void *context, const void *x, const void *y) { seen = context; return 0; }
int main(void) {
  int items[2] = {2, 1};
  qsort_r(items, 2, sizeof *items, &a, compare);
  MAYALIAS(seen, &a);
  NOALIAS(seen, &b);
}
