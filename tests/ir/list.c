// What compilers spell differently: casts, unions, copies, initialisers and variable arguments.
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

struct link { struct link *next; };
struct pair { int *first, *second; };
struct item {
  char name[12];
  struct pair pair;
  struct link link;
  union { int *pointer; long number; } value;
  int *extra[3];
};

int a, b, c, d;
static struct item fixed = {"fixed", {&a, &b}, .extra = {[2] = &d}};
struct link *head = &fixed.link;
int **slot = &fixed.extra[1];

static int *first_of(struct pair pair) { return pair.first; }
static int *second_of(struct pair pair) { return pair.second; }
static const struct { int *(*before)(struct pair), *(*after)(struct pair); } hooks = {first_of, second_of};

static int *last(int count, ...) {
  va_list list;
  va_start(list, count);
  int *found = NULL;
  while (count--) found = va_arg(list, int *);
  va_end(list);
  return found;
}

static int *visit(struct link *link, int *(*hook)(struct pair)) {
  struct item *item = (struct item *)((char *)link - offsetof(struct item, link));
  return hook(item->pair);
}

int main(void) {
  struct item *made = malloc(sizeof *made);
  *made = fixed;
  made->value.pointer = last(1, &c);
  made->link.next = head;
  head = &made->link;
  struct pair local = {&c, &d}, pairs[2] = {local, fixed.pair};
  int *seen = visit(head->next, hooks.before), *other = hooks.after(pairs[1]);
  int **inner = &fixed.pair.second, **element = fixed.extra;
  return seen == other || *inner == element[2];
}
