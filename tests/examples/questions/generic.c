// A sort moves structs in units of its own, and an address that is printed as a number is not read.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

struct slot { long key; char *text; };

static void exchange(void *a, void *b, size_t size) {
  for (uint64_t *x = a, *y = b, kept; size > 0; size -= 8, x++, y++) {
    kept = *x;
    *x = *y;
    *y = kept;
  }
}

static void reverse(char *base, size_t count, size_t size) {
  for (size_t i = 0; i < count / 2; i++) exchange(base + i * size, base + (count - 1 - i) * size, size);
}

int main(void) {
  struct slot *slots = calloc(4, sizeof *slots);
  slots[0].text = "first";
  reverse((char *)slots, 4, sizeof *slots);
  printf("%ld\n", (long)slots);
  return puts(slots[3].text);
}

//> writers slot.text => generic.c:11,exchange generic.c:12,exchange generic.c:22,main
//> readers slot.text => generic.c:10,exchange generic.c:11,exchange generic.c:25,main
