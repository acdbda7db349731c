// Pointers are kept under other types, and are cast back: handles, tags, sentinels and members of unions.
#include "markers.h"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

struct public { double version; };
struct private { char name[4]; int *secret; };
struct node { long key; int *value; struct node *next; };
struct circle { int *centre; long radius; };
struct label { char *text; int size; };
union shape { struct circle circle; struct label label; };
struct registry { struct public *handle; struct node *tagged, *last; union shape shape; } registry;

int a, b, c, d, unrelated;
void *(*volatile allocate)(size_t) = malloc;

NOINLINE void keep(struct private *private) { registry.handle = (struct public *)private; }
NOINLINE int *secret(void) { return ((struct private *)registry.handle)->secret; }
NOINLINE void append(struct node *node) { registry.last->next = node, registry.last = node; }
NOINLINE void set_centre(struct circle *circle) { circle->centre = &d; }
NOINLINE char *text_of(struct label *label) { return label->text; }

int main(void) {
  struct private private = {"", &a};
  keep(&private);
  MAYALIAS(secret(), &a);

  struct node node = {1, &b, NULL};
  registry.tagged = (struct node *)((uintptr_t)&node | 1);
  MAYALIAS(((struct node *)((uintptr_t)registry.tagged & ~(uintptr_t)1))->value, &b);

  struct node *head = NULL, *fresh = allocate(sizeof *fresh);
  fresh->value = &c;
  registry.last = (struct node *)((char *)&head - offsetof(struct node, next));
  append(fresh);
  MAYALIAS(head->value, &c);

  set_centre(&registry.shape.circle);
  MAYALIAS(text_of(&registry.shape.label), &d);
  NOALIAS(text_of(&registry.shape.label), &unrelated);
}
