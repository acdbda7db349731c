// A process sends itself pointers through the kernel: in a pipe, with a signal, and as a stack.
#include "markers.h"
#include <signal.h>
#include <pthread.h>
#include <sys/uio.h>
#include <unistd.h>

int a, b;
static void *volatile received;

static void on_signal(int number, siginfo_t *info, void *context) { received = info->si_value.sival_ptr; }

int main(void) {
  int ends[2], *sent = &a, *piped = 0;
  if (pipe(ends) || write(ends[1], &sent, sizeof sent) < 0 || read(ends[0], &piped, sizeof piped) < 0) return 1;
  MAYALIAS(piped, &a);
  NOALIAS(piped, &b);

  struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO};
  sigaction(SIGUSR1, &action, 0);
  sigqueue(getpid(), SIGUSR1, (union sigval){.sival_ptr = &b});
  MAYALIAS(received, &b);

  int *gathered = 0;
  if (writev(ends[1], &(struct iovec){&sent, sizeof sent}, 1) < 0) return 1;
  if (readv(ends[0], &(struct iovec){&gathered, sizeof gathered}, 1) < 0) return 1;
  MAYALIAS(gathered, &a);

  static char memory[1 << 18];
  stack_t stack = {memory, 0, sizeof memory}, current;
  sigaltstack(&stack, 0);
  sigaltstack(0, &current);
  MAYALIAS(current.ss_sp, memory);

  pthread_attr_t attributes;
  void *start;
  pthread_attr_init(&attributes);
  pthread_attr_setstack(&attributes, memory, sizeof memory);
  pthread_attr_getstack(&attributes, &start, &stack.ss_size);
  MAYALIAS(start, memory);
}
