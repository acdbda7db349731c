// A key that is copied, by whatever means, is still the same key.
#include "markers.h"
#include <pthread.h>
#include <string.h>
static int a, b, c;
pthread_key_t first, second, assigned, copied, stored;
static void *destroyed;
static void destroy(void *value) { destroyed = value; }
NOINLINE void *get(pthread_key_t key) { return pthread_getspecific(key); }
NOINLINE void store(pthread_key_t *to, pthread_key_t key) { *to = key; }
NOINLINE void assign(void) { assigned = first; }
NOINLINE void copy(size_t size) { memcpy(&copied, &stored, size); }
static void *work(void *value) { return pthread_setspecific(second, value), value; }
int main(void) {
  pthread_key_create(&first, 0);
  pthread_key_create(&second, destroy);
  pthread_key_create(&assigned, 0);
  pthread_key_create(&copied, 0);
  pthread_key_create(&stored, 0);
  pthread_setspecific(first, &a);
  assign();
  store(&stored, first);
  copy(sizeof copied);
  MAYALIAS(get(first), &a);
  MAYALIAS(pthread_getspecific(assigned), &a);
  MAYALIAS(pthread_getspecific(stored), &a);
  MAYALIAS(pthread_getspecific(copied), &a);
  pthread_setspecific(assigned, &b);
  MAYALIAS(pthread_getspecific(first), &b);

  pthread_t thread;
  pthread_create(&thread, 0, work, &c);
  pthread_join(thread, 0);
  MAYALIAS(destroyed, &c);
  NOALIAS(destroyed, &a);
  NOALIAS(pthread_getspecific(first), &c);
}
