// A function is called through another type, by way of a local void pointer.
#include "markers.h"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int a, b, unrelated;
struct pair { int *first, *second; };

int *first_of(struct pair *pair) { return pair->first; }
int main(void) {
  int *(*typed)(struct pair *) = first_of;
  void *erased = typed;
  int *(*generic)(void *) = erased;
  MAYALIAS(generic(&(struct pair){&a, &b}), &a);
  NOALIAS(generic(&(struct pair){&a, &b}), &unrelated);
}
