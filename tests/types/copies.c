// Copies by assignment, by memcpy of any size, and by loops over bytes and over words.
#include "markers.h"
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

struct item { long id; int *key, *value; };

int a, b;
volatile size_t size = sizeof(struct item);
void *(*volatile allocate)(size_t) = malloc;

NOINLINE void by_bytes(char *to, const char *from, size_t count) {
  while (count--) *to++ = *from++;
}

NOINLINE void by_words(void *to, const void *from, size_t count) {
  uint64_t *target = to;
  const uint64_t *source = from;
  for (; count; count -= sizeof *target) *target++ = *source++;
}

int main(void) {
  struct item *first = allocate(size), *second = malloc(size), *third = malloc(size), *fourth = malloc(size);
  first->key = &a;
  first->value = &b;
  memcpy(second, first, size);
  by_bytes((char *)third, (char *)second, size);
  by_words(fourth, third, size);
  struct item last = *fourth;
  MAYALIAS(last.key, &a);
  MAYALIAS(last.value, &b);
  NOALIAS(fourth->key, &b);
}
