// Text from the environment reaches a shell through a heap record and a table of handlers.
#include <stdlib.h>
#include <string.h>

struct task { char command[64]; int state; void (*run)(struct task *); };

static void shell(struct task *job) { system(job->command); }
static void list(struct task *job) { system("ls"); job->state = 2; }
static void start(struct task *job) { job->run(job); }
static void finish(struct task *job) { free(job); }
static void release(char *text) { free(text); }

int main(void) {
  struct task *job = malloc(sizeof *job);
  char *name = malloc(8);
  strcpy(job->command, getenv("COMMAND"));
  job->state = 1;
  job->run = shell;
  start(job);
  list(job);
  int state = job->state;
  finish(job);
  release(name);
  return state;
}
