// Fields, a union, copies, callbacks, variadic and cast calls, a pool, and outside code.
void *malloc(unsigned long);
void qsort(void *, unsigned long, unsigned long, int (*)(const void *, const void *));
void MAYALIAS(const void *, const void *), NOALIAS(const void *, const void *);
int *lookup(int **);
void tracer(void) __attribute__((weak));
extern int *shared;

struct hook { int *(*run)(int *); int *data; union { long number; int *pointer; } extra; };
int a, b, c, *table[2] = {&a, &b}, *last;
static char pool[64];

static int *same(int *p) { return p; }
static int *other(int *p) { return &c; }
static int order(const void *x, const void *y) { return *(int **)x != *(int **)y; }
static int *first(int count, ...) {
  __builtin_va_list rest;
  __builtin_va_start(rest, count);
  return __builtin_va_arg(rest, int *);
}
__attribute__((constructor)) static void start(void) { last = &a; }
__attribute__((destructor)) static void finish(void) { last = &c; }

int main(int count, char **words) {
  struct hook *made = malloc(sizeof *made), *carved = (struct hook *)(pool + 8 * count), copy;
  made->run = same, made->data = &a, made->extra.pointer = &b;
  carved->run = other, carved->data = &c;
  copy = *made;
  int *got = copy.run(copy.data), *kept = carved->data, *lent = &c;
  MAYALIAS(got, &a);
  NOALIAS(got, &b);
  kept = first(1, &b);
  qsort(table, 2, sizeof *table, order);
  lent = count > 1 ? lookup(&lent) : shared;
  void (*cast)(long, long) = (void (*)(long, long))same;
  cast(0, 0);
  if (tracer) tracer();
  return *got;
}
