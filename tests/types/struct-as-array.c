// A struct from an allocator hook is indexed as an array.
#include "markers.h"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int a, b, unrelated;
struct pair { int *first, *second; };
void *(*allocate)(size_t) = malloc;

int *nth(int **items, int index) { return items[index]; }
int main(void) {
  struct pair *pair = allocate(sizeof *pair);
  pair->second = &b;
  MAYALIAS(nth((int **)pair, 1), &b);
  NOALIAS(nth((int **)pair, 1), &unrelated);
}
