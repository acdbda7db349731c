// A field is found by its byte offset, in another function.
#include "markers.h"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int a, b, unrelated;
struct pair { int *first, *second; };
void *(*allocate)(size_t) = malloc;

void *at(void *base, size_t offset) { return (char *)base + offset; }
int main(void) {
  struct pair *pair = allocate(sizeof *pair);
  MAYALIAS(at(pair, offsetof(struct pair, second)), &pair->second);
  NOALIAS(at(pair, offsetof(struct pair, second)), &unrelated);
}
