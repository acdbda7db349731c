// A thread's own objects are destroyed when it ends, before `join` returns.
#include "markers.h"
#include <thread>
static int a, other, *seen;
struct Local {
  int *value;
  NOINLINE ~Local() { seen = value; }
};
static thread_local Local local;
int main() {
  std::thread([] { local.value = &a; }).join();
  MAYALIAS(seen, &a);
  NOALIAS(seen, &other);
}
