// A small array that is cast to a struct stays a pool among many arrays that only seem to be.
#include "markers.h"

struct list { long count; int *items[]; };
struct room { long head[1], tail[2]; };
struct digits { int count, items[]; };
struct number { int head[1], tail[2]; };
struct tagged { long tag, mark; };

int a;

NOINLINE long mark_of(void *text, int is_tagged) { return is_tagged ? ((struct tagged *)text)->mark : 0; }

#define TEXT { static char text[24]; mark_of(text, 0); }
#define SIX TEXT TEXT TEXT TEXT TEXT TEXT

NOINLINE struct list *make(struct room *room) {
  struct list *list = (struct list *)room->head;
  list->count = 1;
  list->items[0] = &a;
  return list;
}

NOINLINE int *digits_of(struct digits *digits) { return digits->items; }

int main(void) {
  SIX SIX SIX
  struct room room;
  MAYALIAS(make(&room)->items[0], &a);
  struct number number;
  struct digits *digits = (struct digits *)number.head;
  digits->count = 1;
  MAYALIAS(digits_of(digits), digits->items);
  NOALIAS(make(&room)->items[0], digits);
}
