#include "store.h"

using namespace a_rather_long_namespace::storage;

static int count, total;

static int *Pick(int *key) { return key; }

static void Idle() {}

#define TEN(n) new int(n), new int(n), new int(n), new int(n), new int(n), new int(n), new int(n), new int(n), new int(n), new int(n)

int main(int argc, char **argv) {
  Entry *entries = Make("one", Make("two", nullptr));
  Table table(entries);
  Cache cache(&table);
  Source *source = argc > 1 ? static_cast<Source *>(&cache) : &table;
  Entry *found = source->Get(table.key());
  /* größe 😀 */ Entry *again = cache["two"];
  Box<int> number{Pick(&count)};
  Box<Entry> boxed{found};
  int *sum = &total;
  Each(boxed.Get(), [sum](Entry *entry) { const char *key = entry->key; *sum += *key; });
  int *many[] = {
    TEN(0),
    TEN(1),
    TEN(2),
    TEN(3),
    TEN(4),
    TEN(5),
    TEN(6),
    TEN(7),
  };
  int *any = many[argc];
  Idle();
  return *number.Get() + *any + (again == found);
}
