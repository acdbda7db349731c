// Each override gets only the receivers that have its vtable, unless it is called by its name.
#include "markers.h"

int a, b, c;
volatile int choice;

struct Big { long words[4]; void *self; };
struct Shape {
  virtual void *self() { return this; }
  virtual Big boxed() { return {{}, this}; }
};
struct Circle : Shape {
  NOINLINE void *self() override { return this; }
  NOINLINE Big boxed() override { return {{}, this}; }
};
struct Square : Shape {
  NOINLINE void *self() override { square = this; return this; }
  NOINLINE Big boxed() override { boxed_square = this; return {{}, this}; }
  static inline void *square, *boxed_square;
};
struct Ring : Circle {
  NOINLINE void *self() override { return Circle::self(); }
};
struct Named {
  int *name = &a;
  virtual int *get() = 0;
};
struct Label : Shape, Named {
  int *text = &b;
  NOINLINE int *get() override { return text; }
};

NOINLINE void *self_of(Shape *shape) { return shape->self(); }
NOINLINE void *boxed_of(Shape *shape) { return shape->boxed().self; }
NOINLINE int *get(Named *named) { return named->get(); }

int main() {
  Circle circle;
  Square square;
  Ring ring;
  Label label;
  MAYALIAS(self_of(&circle), &circle);
  MAYALIAS(self_of(&square), &square);
  MAYALIAS(self_of(&ring), &ring);
  MAYALIAS(boxed_of(&ring), &ring);
  MAYALIAS(boxed_of(&square), &square);
  NOALIAS(Square::square, &circle);
  NOALIAS(Square::boxed_square, &ring);
  MAYALIAS(get(&label), &b);
  NOALIAS(get(&label), &a);
}
