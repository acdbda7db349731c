// The sized and array forms of new and delete call the plain ones, which the program replaces.
#include "markers.h"
#include <cstdlib>
#include <new>
static void *volatile made, *volatile freed;
static int other;
NOINLINE void *operator new(std::size_t size) { return made = std::malloc(size); }
NOINLINE void operator delete(void *block) noexcept { freed = block; }
int main() {
  void *array = ::operator new[](8, std::nothrow);
  MAYALIAS(array, made);
  ::operator delete[](array);
  MAYALIAS(freed, array);
  NOALIAS(freed, &other);
}
