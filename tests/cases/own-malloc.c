// A program's own malloc and free are the ones that the C library calls.
#define _GNU_SOURCE
#include "markers.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
static _Alignas(16) char arena[1 << 20];
static size_t used;
static void *volatile last, *volatile freed;
static int other;
NOINLINE void *malloc(size_t size) { return last = arena + (used += (size + 31) & ~15) - ((size + 15) & ~15); }
NOINLINE void free(void *block) { freed = block; }
NOINLINE void *calloc(size_t count, size_t size) { return last = arena + (used += count * size + 16 & ~15) - (count * size & ~15); }
NOINLINE void *realloc(void *old, size_t size) { return old ? memmove(malloc(size), old, size) : malloc(size); }
int main(int count, char **words) {
  char *copy = strdup(words[0]);
  MAYALIAS(copy, last);
  FILE *file = fopen("/dev/null", "r");
  MAYALIAS(file, last);
  fclose(file);
  MAYALIAS(freed, file);
  NOALIAS(copy, &other);
}
