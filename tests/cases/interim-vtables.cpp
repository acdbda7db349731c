// A base's vtable counts while a constructor or a destructor can lead to a virtual call or ask for the type.
#include "markers.h"
#include <cstdlib>
#include <typeinfo>

int a, b, c, d, e, f, count;
int *seen, *sorted;
const std::type_info *type;
NOINLINE void tick() { ++count; }

struct Plain {
  NOINLINE virtual ~Plain() { tick(); }
  virtual int *get() { return &a; }
};
struct Fancy : Plain {
  int *get() override { return &b; }
};

struct Parent;
struct Child {
  Parent *parent;
  NOINLINE ~Child();
};
struct Parent {
  Child child{this};
  NOINLINE virtual ~Parent() {}
  virtual int *get() { return &c; }
};
Child::~Child() { seen = parent->get(); }
struct Heir : Parent {
  int *get() override { return &d; }
};

struct Sorting;
Sorting *current;
int compare(const void *, const void *);
struct Sorting {
  NOINLINE Sorting() {
    int numbers[2] = {};
    current = this;
    std::qsort(numbers, 2, sizeof *numbers, compare);
  }
  virtual int *get() { return &e; }
};
int compare(const void *, const void *) { return !(sorted = current->get()); }
struct Sorted : Sorting {
  int *get() override { return &f; }
};

struct Asking;
NOINLINE void ask(Asking *asking);
struct Asking {
  NOINLINE Asking() { ask(this); }
  virtual void touch() {}
};
void ask(Asking *asking) { type = &typeid(*asking); }
struct Asked : Asking {};

NOINLINE int *get(Plain *plain) { return plain->get(); }
NOINLINE void destroy(Plain *plain) { delete plain; }
NOINLINE void destroy(Parent *parent) { delete parent; }

int main() {
  Plain *plain = new Fancy;
  MAYALIAS(get(plain), &b);
  NOALIAS(get(plain), &a);
  destroy(plain);
  destroy(new Heir);
  MAYALIAS(seen, &c);
  Sorted done;
  MAYALIAS(sorted, &e);
  Asked asked;
  MAYALIAS(type, &typeid(Asking));
}
