#include "store.h"

#include <cstring>

namespace a_rather_long_namespace {
namespace storage {

static void Release(Entry *entry) { delete entry; }

static const char *Pick(const char *key) { return key; }

Entry *Make(const char *key, Entry *next) {
  Entry *entry = new Entry;
  entry->key = Pick(key);
  entry->next = next;
  entry->release = Release;
  return entry;
}

Table::~Table() {
  for (Entry *entry = first; entry;) {
    Entry *next = entry->next;
    entry->release(entry);
    entry = next;
  }
}

Entry *Table::Get(const char *key) { return Get(key, nullptr); }

Entry *Table::Get(const char *key,
                  Entry *fallback) {
  for (Entry *entry = first; entry; entry = entry->next) {
    if (std::strcmp(entry->key, key) == 0) return entry;
  }
  return fallback;
}

Entry *Cache::Get(const char *key) {
  Entry *entry = last;
  if (!entry || entry->key != key) {
    Entry *entry = source->Get(key);
    last = entry;
  }
  return last;
}

void Each(Entry *entry, const std::function<void(Entry *)> &visit) {
  for (; entry; entry = entry->next) visit(entry);
}

}  // namespace storage
}  // namespace a_rather_long_namespace
