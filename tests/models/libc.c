// What the C library does with pointers: hidden state, out-parameters and callbacks.
#define _GNU_SOURCE
#include "../cases/markers.h"
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int a, b, c = 1, d, never;

struct pair { int *key, *value; };
int *compared;
static int by_key(const void *left, const void *right) {
  compared = ((const struct pair *)left)->key;
  return *compared - *((const struct pair *)right)->key;
}

NOINLINE void sorting(size_t count) {
  struct pair *pairs = calloc(count, sizeof *pairs);
  pairs[0] = (struct pair){&c, &never};
  pairs[1] = (struct pair){&a, &b};
  qsort(pairs, count, sizeof *pairs, by_key);
  MAYALIAS(compared, &c);
  MAYALIAS(pairs[0].value, &b);
  NOALIAS(compared, &b);
}

static void *worker(void *argument) { return argument; }

NOINLINE void threads(void) {
  pthread_t thread;
  pthread_key_t key;
  void *result;
  pthread_create(&thread, 0, worker, &c);
  pthread_join(thread, &result);
  MAYALIAS(result, &c);
  pthread_key_create(&key, 0);
  pthread_setspecific(key, &d);
  MAYALIAS(pthread_getspecific(key), &d);
  NOALIAS(pthread_getspecific(key), result);
}

static void on_signal(int number) {}

NOINLINE void hidden_state(void) {
  static char setting[] = "MODE=fast", option[] = "-nvalue";
  putenv(setting);
  MAYALIAS(getenv("MODE"), setting + 5);
  getopt(2, (char *[]){"name", option, 0}, "n:");
  MAYALIAS(optarg, option + 2);
  struct sigaction action = {.sa_handler = on_signal};
  sigaction(SIGINT, &action, 0);
  MAYALIAS(signal(SIGINT, SIG_DFL), on_signal);
  NOALIAS(strerror(errno), &never);
  NOALIAS(stdout, &never);
}

void *(*volatile allocate)(size_t) = malloc;
void *(*volatile copy)(void *, const void *, size_t) = memcpy;

NOINLINE void through_pointers(void) {
  int *source = &a, **cell = allocate(sizeof *cell);
  copy(cell, &source, sizeof source);
  MAYALIAS(*cell, &a);
  NOALIAS(*cell, &never);
}

int main(void) {
  sorting(2);
  threads();
  hidden_state();
  through_pointers();
}
