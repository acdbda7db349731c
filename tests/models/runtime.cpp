// Exceptions, casts, shared ownership and threads.
#include "../cases/markers.h"
#include <memory>
#include <mutex>
#include <stdexcept>
#include <thread>
#include <vector>

int a, b, c, d, e, never;

struct Left { virtual ~Left() {} };
struct Right { virtual ~Right() {} int *value; };
struct Both : Left, Right {};

int *destroyed;
struct Failure : std::runtime_error {
  int *cause;
  Failure(int *cause) : std::runtime_error("failed"), cause(cause) {}
  ~Failure() { destroyed = cause; }
};

NOINLINE void exceptions() {
  try {
    throw Failure(&a);
  } catch (const Failure &failure) {
    MAYALIAS(failure.cause, &a);
    NOALIAS(failure.cause, &never);
  }
  MAYALIAS(destroyed, &a);
  try {
    throw &b;
  } catch (int *pointer) {
    MAYALIAS(pointer, &b);
  }
  try {
    std::vector<int>().at(1);
  } catch (const std::exception &error) {
    MAYALIAS(error.what(), error.what());
  }
}

NOINLINE int *across(std::shared_ptr<Left> left) { return dynamic_cast<Right *>(left.get())->value; }

int *in_thread, *in_once;

int main() {
  exceptions();
  auto both = std::make_shared<Both>();
  both->value = &c;
  MAYALIAS(across(both), &c);
  NOALIAS(across(both), &never);

  std::thread([](int *given) { in_thread = given; }, &d).join();
  MAYALIAS(in_thread, &d);
  NOALIAS(in_thread, &never);
  std::once_flag flag;
  std::call_once(flag, [](int *given) { in_once = given; }, &e);
  MAYALIAS(in_once, &e);
}
