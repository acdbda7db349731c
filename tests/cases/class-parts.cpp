// Member pointers, virtual bases and dynamic_cast lead to the right part of an object with several bases.
#include "markers.h"
#include <sstream>
#include <stdexcept>

int a, b, c, d, e;

struct First { int *one = &a; };
struct Second {
  int *two = &b;
  NOINLINE int *get() { return two; }
};
struct Both : First, Second {
  int *three = &c;
  NOINLINE int *own() { return three; }
};
int *(Both::*volatile upward)() = &Second::get;
int *(Second::*volatile downward)() = static_cast<int *(Second::*)()>(&Both::own);
NOINLINE int *up(Both *both) { return (both->*upward)(); }
NOINLINE int *down(Second *second) { return (second->*downward)(); }

struct Stranger {
  NOINLINE int *get() { return &e; }
};
union Stored { int *(Both::*both)(); int *(Stranger::*stranger)(); } stored;
NOINLINE void keep() { stored.stranger = &Stranger::get; }
NOINLINE int *kept(Both *both) { return (both->*stored.both)(); }

struct Root {
  int *root = &a;
  virtual int *get() { return root; }
};
struct Left : virtual Root { int *left = &b; };
struct Right : virtual Root {
  int *right = &d;
  NOINLINE int *get() override { return right; }
};
struct Diamond : Left, Right { int *last = &e; };
struct Failure : std::runtime_error, Root {
  Failure() : runtime_error("") {}
};
struct Log : virtual Root, std::ostringstream {};

NOINLINE int *get(Left *left) { return left->get(); }
NOINLINE int *across(Left *left) { return dynamic_cast<Right *>(left)->right; }
NOINLINE Diamond *whole(Root *root) { return dynamic_cast<Diamond *>(root); }
NOINLINE Root *root_of(std::exception *error) { return dynamic_cast<Root *>(error); }
NOINLINE std::exception *error_of(Root *root) { return dynamic_cast<std::exception *>(root); }
NOINLINE std::ios *state_of(std::ostream *stream) { return stream; }

int main() {
  Both both;
  MAYALIAS(up(&both), &b);
  MAYALIAS(down(&both), &c);
  keep();
  stored.both = upward;
  MAYALIAS(kept(&both), &b);
  NOALIAS(kept(&both), &e);

  Diamond diamond;
  MAYALIAS(get(&diamond), &d);
  MAYALIAS(across(&diamond), &d);
  NOALIAS(across(&diamond), &e);
  MAYALIAS(whole(&diamond), &diamond);
  Root alone;
  whole(&alone);
  NOALIAS(whole(&diamond), &alone);

  Failure failure;
  MAYALIAS(root_of(&failure), static_cast<Root *>(&failure));
  MAYALIAS(error_of(&failure), static_cast<std::exception *>(&failure));
  Log log;
  MAYALIAS(state_of(&log), static_cast<std::ios *>(&log));
  std::ostringstream text;
  MAYALIAS(state_of(&text), static_cast<std::ios *>(&text));
}
