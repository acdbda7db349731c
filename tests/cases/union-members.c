// A struct lies in a union, near the start of its owner or far from it, where no type of the IR shows it.
#include "markers.h"

int a, b, c;
struct pair { int *first, *second; };
struct wide { long words[5]; };
struct owner { char name[9000]; union { struct wide wide; struct pair pair; } as; int *other; } owner;
struct small { long tags[5]; union { struct wide wide; struct pair pair; } as; int *other; } small;

NOINLINE void fill(struct pair *pair) { pair->second = &b; }
NOINLINE int *other_of(struct owner *it) { return it->other; }

int main(void) {
  owner.other = &c;
  fill(&owner.as.pair);
  MAYALIAS(owner.as.pair.second, &b);
  NOALIAS(other_of(&owner), &b);
  small.other = &a;
  fill(&small.as.pair);
  NOALIAS(small.other, &b);
}
