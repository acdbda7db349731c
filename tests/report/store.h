// A program in which most names are used more than once, for the tests of the report and the language server.
#include <functional>

namespace a_rather_long_namespace {
namespace storage {

struct Entry {
  const char *key;
  Entry *next;
  void (*release)(Entry *entry);
};

class Source {
 public:
  virtual ~Source() {}
  virtual Entry *Get(const char *key) = 0;
};

class Table : public Source {
 public:
  explicit Table(Entry *first) : first(first) {}
  ~Table() override;
  Entry *Get(const char *key) override;
  Entry *Get(const char *key, Entry *fallback);
  const char *key() const { return first->key; }

 private:
  Entry *first;
};

class Cache : public Source {
 public:
  explicit Cache(Source *source) : source(source), last(nullptr) {}
  Entry *Get(const char *key) override;
  Entry *operator[](const char *key) { return Get(key); }

 private:
  Source *source;
  Entry *last;
};

template <typename T>
struct Box {
  T *Get() { T *item = held; return item; }
  T *held;
};

Entry *Make(const char *key, Entry *next);
void Each(Entry *entry, const std::function<void(Entry *)> &visit);

}  // namespace storage
}  // namespace a_rather_long_namespace
