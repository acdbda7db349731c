// Structs of several types from one block, and from a declared array, stay apart by field.
#include "markers.h"
#include <stdlib.h>

struct arena { char *next; };
struct edge { long weight; int *from, *to; };
struct name { char kind; int *text; };

int a, b, c;
_Alignas(16) char reserve[256];

NOINLINE void *take(struct arena *arena, size_t size) {
  void *start = arena->next;
  arena->next += size;
  return start;
}

NOINLINE void fill(struct arena *arena) {
  struct edge *edge = take(arena, sizeof *edge);
  struct name *name = take(arena, sizeof *name);
  edge->from = &a;
  edge->to = &b;
  name->text = &c;
  MAYALIAS(edge->from, &a);
  MAYALIAS(name->text, &c);
  NOALIAS(edge->from, edge->to);
  NOALIAS(edge->from, name->text);
}

int main(void) {
  struct arena on_heap = {malloc(256)}, declared = {reserve};
  fill(&on_heap);
  fill(&declared);
}
