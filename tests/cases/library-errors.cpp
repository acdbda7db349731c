// What the library throws or reports has a category, and an exception is destroyed after its handler.
#include "markers.h"
#include <filesystem>
#include <future>
#include <memory_resource>
static int a, b, other, *current, *seen;
struct Watcher {
  NOINLINE ~Watcher() { seen = current; }
};
int main() {
  std::error_code code;
  (void)std::filesystem::file_size("/no/such/file", code);
  MAYALIAS(&code.category(), &std::generic_category());
  std::string text = code.message();
  MAYALIAS(text.data(), text.data());
  try {
    (void)std::filesystem::file_size("/no/such/file");
  } catch (const std::filesystem::filesystem_error &error) {
    MAYALIAS(&error.code().category(), &std::generic_category());
    MAYALIAS(error.path1().c_str(), error.path1().c_str());
  }
  std::filesystem::path parent = std::filesystem::path("/a long name, which is on the heap/b").parent_path();
  MAYALIAS(parent.c_str(), parent.c_str());

  try {
    current = &a;
    throw Watcher();
  } catch (const Watcher &) {
    current = &b;
  }
  MAYALIAS(seen, &b);

  MAYALIAS(std::async(std::launch::deferred, [] { return &a; }).get(), &a);

  alignas(16) char space[64];
  std::pmr::monotonic_buffer_resource arena(space, sizeof space);
  int **first = std::pmr::polymorphic_allocator<int *>(&arena).allocate(100);
  *first = &b;
  MAYALIAS(*first, &b);
  NOALIAS(seen, &other);
}
