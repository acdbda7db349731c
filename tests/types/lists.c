// container_of and tagged pointers, on the stack and in the memory of an allocator.
#include "markers.h"
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

struct link { struct link *next, *previous; };
struct job { long id; int *input; struct link link; int *output; };

int a, b;
void *(*volatile allocate)(size_t) = malloc;

NOINLINE struct job *job_of(struct link *link) {
  return (struct job *)((char *)link - offsetof(struct job, link));
}
NOINLINE uintptr_t tagged(uintptr_t word) { return word | 1; }
NOINLINE struct link *untagged(uintptr_t word) { return (struct link *)(word & ~(uintptr_t)7); }

NOINLINE void run(struct job *job) {
  job->input = &a;
  job->output = &b;
  struct job *found = job_of(untagged(tagged((uintptr_t)&job->link)));
  MAYALIAS(found, job);
  MAYALIAS(found->input, &a);
  MAYALIAS(found->output, &b);
  NOALIAS(found->input, &b);
}

struct queue { long length; struct job jobs[4]; };
NOINLINE struct job *nth(struct queue *queue, int index) { return &queue->jobs[index]; }

int main(void) {
  struct queue queue;
  run(nth(&queue, 2));
  MAYALIAS(queue.jobs[2].output, &b);
  struct job local;
  run(&local);
  run(allocate(sizeof local));
}
