// Closures, threads and containers of the same types are made in different places.
#include "markers.h"
#include <deque>
#include <functional>
#include <list>
#include <memory>
#include <string>
#include <thread>
#include <unordered_map>
#include <vector>

int a, b, *seen_a, *seen_b;
NOINLINE int *get_a() { return &a; }
NOINLINE int *get_b() { return &b; }
NOINLINE void see_a(int *p) { seen_a = p; }
NOINLINE void see_b(int *p) { seen_b = p; }

int main() {
  std::function<int *()> first = get_a, second = get_b, copy = first;
  MAYALIAS(copy(), &a);
  NOALIAS(first(), &b);
  MAYALIAS(second(), &b);

  std::thread one(see_a, &a), two(see_b, &b);
  one.join();
  two.join();
  MAYALIAS(seen_a, &a);
  NOALIAS(seen_a, &b);

  std::list<int *> list_a, list_b;
  list_a.push_back(&a);
  list_b.push_back(&b);
  MAYALIAS(list_a.front(), &a);
  NOALIAS(list_a.front(), &b);

  std::deque<int *> deque_a, deque_b;
  deque_a.push_back(&a);
  deque_b.push_back(&b);
  MAYALIAS(deque_a.front(), &a);
  NOALIAS(deque_a.front(), &b);

  std::unordered_map<int, int *> hashed_a, hashed_b;
  hashed_a[1] = &a;
  hashed_b[1] = &b;
  MAYALIAS(hashed_a.at(1), &a);
  NOALIAS(hashed_a.at(1), &b);

  std::vector<int *> filled{&a}, other{&b}, moved = std::move(filled), copied = moved;
  MAYALIAS(copied[0], &a);
  NOALIAS(copied[0], &b);
  std::vector<int *> swapped;
  swapped.swap(other);
  MAYALIAS(swapped[0], &b);

  std::string left(40, 'l'), right(40, 'r');
  left += right;
  NOALIAS(left.data(), right.data());

  auto shared_a = std::make_shared<int *>(&a), shared_b = std::make_shared<int *>(&b);
  MAYALIAS(*shared_a, &a);
  NOALIAS(*shared_a, &b);
}
