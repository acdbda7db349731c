// The system headers give pthread_join an assembler name.
// flags: --target=arm64-apple-macos
#include "markers.h"
int pthread_create(void **, const void *, void *(*)(void *), void *);
int pthread_join(void *, void **) __asm("_pthread_join");
static int a, b;
static void *work(void *unused) { return &a; }
int main(void) {
  void *thread, *result;
  pthread_create(&thread, 0, work, 0);
  pthread_join(thread, &result);
  MAYALIAS(result, &a);
  NOALIAS(&a, &b);
}
