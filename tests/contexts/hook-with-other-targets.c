// A hook is malloc, a function that hands out a static buffer, or one that puts a header before the block.
#include "markers.h"
#include <stdlib.h>

int a, b;
static void *reserve[8];
struct header { struct header *next; size_t size; } *all;

NOINLINE void *from_reserve(size_t size) { return reserve; }
NOINLINE void *with_header(size_t size) {
  struct header *header = malloc(sizeof *header + size);
  *header = (struct header){all, size};
  all = header;
  return header + 1;
}
void *(*volatile hook)(size_t) = malloc;
void *(*volatile tracked)(size_t) = with_header;

NOINLINE void *allocate(size_t size) { return hook(size); }
NOINLINE void *allocate_tracked(size_t size) { return tracked(size); }

int main(void) {
  hook = from_reserve;
  int **first = allocate(8), **second = allocate(8);
  *first = &a;
  MAYALIAS(first, second);
  MAYALIAS(*second, &a);
  int **third = allocate_tracked(8);
  int **fourth = allocate_tracked(8);
  MAYALIAS(all + 1, fourth);
  MAYALIAS(all->next + 1, third);
  NOALIAS(third, fourth);
  NOALIAS(third, first);
}
