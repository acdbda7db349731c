// Fields are read and written by tables of offsets, in blocks that show their types only later.
#include "markers.h"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

struct base { long count; };
struct derived { struct base base; int *value; };
struct opaque;
struct record { long id; int *first; struct derived *child; int *(*get)(void); int *last; };
struct handle { void *block; } handle;

int a, b, c, unrelated;
void *(*volatile allocate)(size_t) = malloc;
volatile size_t first = offsetof(struct record, first), child = offsetof(struct record, child),
                get = offsetof(struct record, get), last = offsetof(struct record, last);

NOINLINE int *getter(void) { return &c; }
NOINLINE void set_any(size_t offset, void *value) { *(void **)((char *)handle.block + offset) = value; }
NOINLINE void *get_any(size_t offset) { return *(void **)((char *)handle.block + offset); }
NOINLINE struct opaque **slot(size_t offset) { return (struct opaque **)((char *)handle.block + offset); }
NOINLINE struct base **base_slot(size_t offset) { return (struct base **)((char *)handle.block + offset); }
NOINLINE void write_bytes(size_t offset, const void *from, size_t size) {
  memcpy((char *)handle.block + offset, from, size);
}
NOINLINE void read_bytes(size_t offset, void *to, size_t size) { memcpy(to, (char *)handle.block + offset, size); }

int main(void) {
  handle.block = allocate(sizeof(struct record));
  struct record *record = handle.block;
  set_any(first, &a);
  MAYALIAS(record->first, &a);
  set_any(get, getter);
  MAYALIAS(record->get(), &c);
  MAYALIAS(((int *(*)(void))get_any(get))(), &c);

  struct derived one, other;
  *slot(child) = (struct opaque *)&one;
  MAYALIAS(record->child, &one);
  *base_slot(child) = &other.base;
  MAYALIAS(record->child, &other);

  int *value = &b, *back;
  write_bytes(last, &value, sizeof value);
  MAYALIAS(record->last, &b);
  record->last = &c;
  read_bytes(last, &back, sizeof back);
  MAYALIAS(back, &c);
  uintptr_t number;
  read_bytes(last, &number, sizeof number);
  MAYALIAS((int *)number, &c);
  NOALIAS((int *)number, &unrelated);
}
