// A struct is copied to an array by a wrapper.
#include "markers.h"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int a, b, unrelated;
struct pair { int *first, *second; };

void copy(void *to, const void *from, size_t size) { memcpy(to, from, size); }
int main(void) {
  struct pair pair = {&a, &b};
  int *items[2];
  copy(items, &pair, sizeof pair);
  MAYALIAS(items[1], &b);
  NOALIAS(items[1], &unrelated);
}
