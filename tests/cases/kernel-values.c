// Pointers that the kernel keeps and hands back: in timers, through a signalfd and by a call by number.
#define _GNU_SOURCE
#include "markers.h"
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
static int a, b, c, other;
static void *volatile fired;
static sem_t done;
static void fire(union sigval value) {
  fired = value.sival_ptr;
  sem_post(&done);
}
int main(void) {
  sigset_t set;
  struct signalfd_siginfo info;
  sigemptyset(&set);
  sigaddset(&set, SIGUSR1);
  sigprocmask(SIG_BLOCK, &set, 0);
  sigqueue(getpid(), SIGUSR1, (union sigval){.sival_ptr = &a});
  read(signalfd(-1, &set, 0), &info, sizeof info);
  MAYALIAS((void *)info.ssi_ptr, &a);

  timer_t timer;
  struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = fire, .sigev_value.sival_ptr = &b};
  sem_init(&done, 0, 0);
  timer_create(CLOCK_MONOTONIC, &event, &timer);
  timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, 0);
  sem_wait(&done);
  MAYALIAS(fired, &b);

  int poller = epoll_create1(0);
  struct epoll_event in = {EPOLLIN, {.ptr = &c}}, out;
  syscall(SYS_epoll_ctl, poller, EPOLL_CTL_ADD, eventfd(1, 0), &in);
  epoll_wait(poller, &out, 1, -1);
  MAYALIAS(out.data.ptr, &c);
  NOALIAS(out.data.ptr, &other);
}
