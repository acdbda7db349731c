// A block that one caller gives back goes to another, with its contents.
#include "markers.h"
#include <stdlib.h>

int a;
struct spare { struct spare *next; int *kept; } *spares;
void *(*volatile hook)(size_t) = malloc;

NOINLINE void *take(size_t size) {
  struct spare *spare = spares;
  if (!spare)
    return hook(size);
  spares = spare->next;
  return spare;
}
NOINLINE void give_back(void *block) {
  struct spare *spare = block;
  spare->next = spares;
  spares = spare;
}

int main(void) {
  struct spare *first = take(sizeof *first);
  first->kept = &a;
  give_back(first);
  struct spare *second = take(sizeof *second);
  MAYALIAS(first, second);
  MAYALIAS(second->kept, &a);
  NOALIAS(second, (void *)&hook);
}
