// One hook in a state allocates and resizes, behind two wrappers; another wrapper aligns its blocks.
#include "markers.h"
#include <stdlib.h>
#include <string.h>

int a, b;
struct state { void *(*resize)(void *, void *, size_t); void *data; size_t used; };

static void *standard(void *data, void *block, size_t size) { return realloc(block, size); }
NOINLINE void *checked(void *block) {
  if (!block)
    abort();
  return block;
}
NOINLINE void *resize(struct state *state, void *block, size_t size) {
  block = checked(state->resize(state->data, block, size));
  state->used += size;
  return block;
}
NOINLINE void *zeroed(struct state *state, size_t size) { return memset(resize(state, NULL, size), 0, size); }
NOINLINE void *aligned(size_t size) {
  void *block;
  return posix_memalign(&block, 64, size) ? NULL : block;
}

int main(void) {
  struct state state = {standard};
  int **left = zeroed(&state, 8), **right = zeroed(&state, 8);
  *left = &a;
  *right = &b;
  left = resize(&state, left, 800);
  right = resize(&state, right, 800);
  MAYALIAS(*left, &a);
  NOALIAS(*left, &b);
  NOALIAS(left, right);
  NOALIAS(aligned(8), aligned(8));
}
