// The address of a pool comes back through a pointer to a pointer.
#include "markers.h"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int a, b, unrelated;
struct pair { int *first, *second; };

_Alignas(16) char pool[64];
void open_pool(void **start) { *start = pool; }
int main(void) {
  void *start;
  open_pool(&start);
  struct pair *pair = start;
  pair->second = &b;
  MAYALIAS(pair->second, &b);
  NOALIAS(pair->second, &unrelated);
}
