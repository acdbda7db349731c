// Constant indices pick one element of a table, and other indices and walks still reach them all.
#include "markers.h"

int a, b, c, d;
volatile int one = 1;
struct link { int *from, *to; };
struct row { long number; struct link link; };
const struct row rows[] = {{0, {&a, &b}}, {1, {&c, &d}}};
int *changing[] = {&a, &b};
const struct { long count; int *items[2]; } listed = {2, {&a, &b}};

NOINLINE int *second_from(const struct row *table) { return table[1].link.from; }
NOINLINE int *some_from(const struct row *table) { return table[one].link.from; }
NOINLINE int *to_of(const struct link *link) { return link->to; }
NOINLINE int *before(const struct row *end) { return end[-1].link.to; }
NOINLINE int *last_item(const __typeof__(listed) *it) { return it->items[1]; }
NOINLINE void change(void) { changing[one] = &c; }
NOINLINE int *walk(const struct row *row) {
  while (row->number != one)
    row++;
  return row->link.to;
}

int main(void) {
  MAYALIAS(second_from(rows), &c);
  NOALIAS(second_from(rows), &a);
  MAYALIAS(some_from(rows), &c);
  NOALIAS(some_from(rows), &d);
  MAYALIAS(to_of(&rows[1].link), &d);
  NOALIAS(to_of(&rows[1].link), &c);
  MAYALIAS(before(rows + 2), &d);
  NOALIAS(before(rows + 2), &b);
  MAYALIAS(walk(rows), &d);
  MAYALIAS(last_item(&listed), &b);
  NOALIAS(last_item(&listed), &a);
  change();
  MAYALIAS(changing[1], &c);
  NOALIAS(changing[0], &b);
}
