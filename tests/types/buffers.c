// Pointers travel through buffers: in structs, alone, in pieces, and within one struct.
#include "markers.h"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

struct sent { long tag; int *payload; };
struct received { double weight; char *text; };
struct pair { int *first, *second; };
struct queue { unsigned char *bytes; size_t used; } queue;
union word { unsigned char bytes[sizeof(void *)]; uintptr_t number; int *pointer; };

int a, b, c, d, e, unrelated;
void *(*volatile allocate)(size_t) = malloc;
volatile size_t word = sizeof(void *);

NOINLINE void push(const void *from, size_t size) { memcpy(queue.bytes + queue.used, from, size), queue.used += size; }
NOINLINE void pop(void *to, size_t size) { memcpy(to, queue.bytes + (queue.used -= size), size); }
NOINLINE void put(unsigned char *to, uintptr_t value) {
  for (size_t i = 0; i < word; i++) to[i] = value >> 8 * i;
}
NOINLINE uintptr_t take(const unsigned char *from) {
  uintptr_t value = 0;
  for (size_t i = 0; i < word; i++) value |= (uintptr_t)from[i] << 8 * i;
  return value;
}
NOINLINE void shift(struct pair *pair) { memmove((char *)pair + word, pair, word); }

int main(void) {
  queue.bytes = allocate(256);
  struct sent sent = {1, &a};
  struct received received;
  push(&sent, sizeof sent);
  pop(&received, sizeof received);
  MAYALIAS(received.text, &a);

  int *items[2] = {&b, &c};
  struct pair *pair = allocate(sizeof *pair);
  push(items, sizeof items);
  pop(pair, sizeof *pair);
  MAYALIAS(pair->second, &c);
  pair->first = &d;
  shift(pair);
  MAYALIAS(pair->second, &d);
  int **list = allocate(2 * sizeof *list);
  push(pair, sizeof *pair);
  pop(list, sizeof *pair);
  MAYALIAS(list[1], &d);

  unsigned char pieces[sizeof(void *)];
  put(pieces, (uintptr_t)&e);
  MAYALIAS((int *)take(pieces), &e);
  union word from = {.pointer = &e}, to;
  for (size_t i = 0; i < word; i++) to.bytes[i] = from.bytes[i];
  MAYALIAS(to.pointer, &e);
  MAYALIAS((int *)to.number, &e);
  NOALIAS((int *)to.number, &unrelated);
}
