// A process sends itself pointers through the kernel: in a pipe, and with a signal.
#include "markers.h"
#include <signal.h>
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
}
