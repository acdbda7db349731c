// Objects of unrelated classes travel as `void *`, and each call reaches only its own class's slot.
#include "markers.h"

int a, b, c, d, e;

struct Reader {
  virtual int *first() { return &a; }
  virtual int *second() { return &b; }
};
struct Writer {
  virtual int *first() { return &c; }
};
struct Appender : Writer {
  virtual int *append() { return &d; }
};
struct Patcher : Writer {
  virtual int *patch() { return &e; }
};

NOINLINE void *hidden(void *object) {
  static void *volatile kept;
  kept = object;
  return kept;
}
NOINLINE int *read(Reader *reader) { return reader->first(); }
NOINLINE int *append(Appender *appender) { return appender->append(); }
NOINLINE int *either(Writer *writer, bool appends) {
  if (appends) {
    Appender *appender = static_cast<Appender *>(writer);
    return appender->append();
  }
  return static_cast<Patcher *>(writer)->patch();
}

int main() {
  int *found = read(static_cast<Reader *>(hidden(new Reader)));
  MAYALIAS(found, &a);
  NOALIAS(found, &b);
  NOALIAS(found, &c);
  found = append(static_cast<Appender *>(hidden(new Appender)));
  MAYALIAS(found, &d);
  NOALIAS(found, &b);
  NOALIAS(found, &e);
  MAYALIAS(either(static_cast<Writer *>(hidden(new Patcher)), hidden(nullptr)), &e);
}
