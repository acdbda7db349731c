// Wrappers that get a site for each call, and functions that only look like wrappers.
#include "../cases/markers.h"
#include <stdlib.h>
#include <string.h>

int a, b;
void *latest;

NOINLINE void *xrealloc(void *old, size_t size) {
  void *block = old ? realloc(old, size) : malloc(size);
  if (!block)
    abort();
  return latest = block;
}

NOINLINE void *xmalloc(size_t size) { return xrealloc(0, size); }
NOINLINE void *duplicate(void *from, size_t size) { return memcpy(xmalloc(size), from, size); }

NOINLINE void *cached(size_t size) {
  static void *block;
  if (!block)
    block = malloc(size);
  return block;
}

NOINLINE void *from_pool(size_t size) {
  static char pool[256];
  static size_t used;
  return pool + (used += size);
}

int main(int count, char **words) {
  size_t size = count * sizeof(int *);
  int **first = xmalloc(size), **second = xmalloc(size);
  MAYALIAS(latest, second);
  *first = &a;
  *second = &b;
  NOALIAS(first, second);

  int **copy = duplicate(first, size);
  MAYALIAS(*copy, &a);
  NOALIAS(copy, duplicate(first, size));

  int **grown = xrealloc(second, 2 * size);
  MAYALIAS(*grown, &b);
  NOALIAS(*grown, &a);

  MAYALIAS(cached(size), cached(size));
  NOALIAS(from_pool(size), from_pool(size));
}
