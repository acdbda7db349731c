// A vtable is no object of a class, even where bytes of no known type may hold either.
#include <cstring>
#include "markers.h"

struct Shape {
  virtual int sides() { return 0; }
  Shape *next = nullptr;
};
struct Holder {
  Shape *shape;
};

int main() {
  Shape shape;
  Holder holder;
  void *words[2];
  std::memcpy(&words[0], &shape, sizeof(void *));
  words[1] = &shape;
  std::memcpy(&holder, &words[1], sizeof holder);
  MAYALIAS(holder.shape, &shape);
  NOALIAS(holder.shape, *reinterpret_cast<void **>(&shape));
  return holder.shape->sides();
}
