// A struct is read as an unrelated one, through a parameter.
#include "markers.h"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int a, b, unrelated;
struct pair { int *first, *second; };

struct counted { long count; int *item; };
int *item_of(void *counted) { return ((struct counted *)counted)->item; }
int main(void) {
  struct pair pair = {&a, &b};
  MAYALIAS(item_of(&pair), &b);
  NOALIAS(item_of(&pair), &unrelated);
}
