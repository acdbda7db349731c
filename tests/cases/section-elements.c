// Members of a section are reached by index, from its end, and as arrays of different lengths.
#include "markers.h"
struct entry { int *first, *second; };
#define IN(name) __attribute__((used, section(name)))
static int a, b, c, other;
IN("entries") static struct entry one = {&a, &b};
IN("entries") static struct entry two = {&a, &b};
IN("slots") int *few[2] = {&c, &c}, *more[4] IN("slots") = {&c, &c, &c, &c};
extern struct entry __start_entries[], __stop_entries[];
extern int *__start_slots[] __attribute__((weak)), *__stop_slots[] __attribute__((weak));
int main(void) {
  MAYALIAS(__start_entries[1].second, &b);
  MAYALIAS(__stop_entries[-1].first, &a);
  MAYALIAS(__start_entries + 2, __stop_entries);
  MAYALIAS(__start_slots[5], &c);
  __start_entries[0].first = __start_entries[1].first = &c;
  MAYALIAS(*(int *volatile *)&two.first, &c);
  NOALIAS(__stop_slots[-1], &other);
}
