// An address is moved as an integer, in a function that casts nothing.
#include "markers.h"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int a, b, unrelated;
struct pair { int *first, *second; };

uintptr_t sum(uintptr_t x, uintptr_t y) { return x + y; }
int main(void) {
  struct pair pair;
  MAYALIAS((void *)sum((uintptr_t)&pair, sizeof pair.first), &pair.second);
  NOALIAS((void *)sum((uintptr_t)&pair, sizeof pair.first), &unrelated);
}
