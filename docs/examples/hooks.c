#include <stdio.h>
#include <stdlib.h>

struct hook { void (*run)(int *); int *data; };

static int count, total;
static void bump(int *n) { ++*n; }
static void show(int *n) { printf("%d\n", *n); }

static struct hook *make(void (*run)(int *), int *data) {
  struct hook *made = malloc(sizeof *made);
  made->run = run;
  made->data = data;
  return made;
}

static void fire(struct hook *hook) { hook->run(hook->data); }

int main(void) {
  struct hook last = {show, &total};
  fire(make(bump, &count));
  last.run(last.data);
}
