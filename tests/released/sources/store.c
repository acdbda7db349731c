// A library with state, a copy, an allocation, a callback, variadic arguments and a call of its client.
void *malloc(unsigned long), report(void *);
struct pair { void *key, *value; };
struct entry { struct entry *next; struct pair pair; };
static struct entry *entries;
static char missing[] = "none";
void *const defaults[2] = {missing, &entries};

void put(void *key, void *value) {
  struct pair pair = {key, value};
  struct entry *entry = malloc(sizeof *entry);
  entry->pair = pair, entry->next = entries, entries = entry;
}
void *get(int index) { return entries ? entries->pair.value : defaults[index]; }
void each(void (*visit)(void *)) {
  for (struct entry *entry = entries; entry; entry = entry->next) visit(entry->pair.key);
}
void *pick(int count, ...) {
  __builtin_va_list rest;
  __builtin_va_start(rest, count);
  return __builtin_va_arg(rest, void *);
}
void publish(void *slot) { report(slot); }
