// A base's vtable counts while its constructor can use it, and in objects of the base itself.
#include "markers.h"

int a, b, c, d, e, f;

struct Quiet {
  NOINLINE Quiet() {}
  virtual int *get() { return &a; }
};
struct Middle : Quiet {
  NOINLINE Middle() {}
  int *get() override { return &b; }
};
struct Last : Middle {
  Quiet member;
  NOINLINE Last() {}
  int *get() override { return &c; }
};

struct Asking;
NOINLINE int *ask(Asking *asking);
struct Asking {
  int *answer;
  NOINLINE Asking() : answer(ask(this)) {}
  virtual int *get() { return &d; }
};
struct Answering : Asking {
  NOINLINE Answering() {}
  int *get() override { return &e; }
};
int *ask(Asking *asking) { return asking->get(); }

struct Left : virtual Quiet {
  NOINLINE Left() {}
  virtual int *left() { return &e; }
};
struct Right : virtual Quiet {
  NOINLINE Right() {}
  virtual int *right() { return &f; }
};
struct Both : Left, Right {
  NOINLINE Both() {}
};

template <class T> T *hidden(T *object) {
  T *volatile kept = object;
  return kept;
}

int main() {
  Last *last = hidden(new Last);
  MAYALIAS(last->get(), &c);
  NOALIAS(last->get(), &a);
  NOALIAS(last->get(), &b);
  MAYALIAS(hidden(&last->member)->get(), &a);
  MAYALIAS(hidden(new Middle)->get(), &b);
  MAYALIAS(hidden(new Answering)->answer, &d);

  Both *both = hidden(new Both);
  MAYALIAS(both->get(), &a);
  MAYALIAS(both->left(), &e);
  MAYALIAS(both->right(), &f);
  NOALIAS(both->right(), &e);
}
