/* stopwatch REPORT SECONDS BYTES PROGRAM [ARGUMENT...]

   Runs a program under a time cap and a memory limit, then writes
   "wait-status wall-seconds peak-KiB cpu-seconds" to the file REPORT.

   Linux counts the memory that a child had before exec in its peak. Started from Python,
   a program would never measure smaller than the interpreter; started from here, the
   floor is that of /bin/true. */
#define _DEFAULT_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static _Noreturn void fail(const char *what) {
  perror(what);
  _exit(127);
}

static _Noreturn void exec_limited(double seconds, rlim_t bytes, char **command) {
  /* Unlike RLIMIT_AS, RLIMIT_DATA spares mapped files and address space that is only reserved. */
  struct rlimit data = {bytes, bytes}, no_core = {0, 0};
  if (setrlimit(RLIMIT_DATA, &data) || setrlimit(RLIMIT_CORE, &no_core)) fail("setrlimit");

  /* The timer survives exec, so SIGALRM ends the program even if the harness is gone.
     The extra microsecond keeps a tiny cap from rounding to zero, which means "never". */
  long long micros = (long long)(seconds * 1e6) + 1;
  struct itimerval cap = {.it_value = {micros / 1000000, micros % 1000000}};
  if (setitimer(ITIMER_REAL, &cap, NULL)) fail("setitimer");

  execvp(command[0], command);
  fail(command[0]);
}

int main(int argc, char **argv) {
  if (argc < 5) {
    fputs("usage: stopwatch REPORT SECONDS BYTES PROGRAM [ARGUMENT...]\n", stderr);
    return 2;
  }

  double start = now();
  pid_t child = fork();
  if (child < 0) fail("fork");
  if (child == 0) exec_limited(strtod(argv[2], NULL), strtoull(argv[3], NULL, 10), argv + 4);

  int status;
  struct rusage usage;
  if (wait4(child, &status, 0, &usage) < 0) fail("wait4");
  double elapsed = now() - start;

  FILE *report = fopen(argv[1], "w");
  if (!report) fail(argv[1]);
  struct timeval cpu;
  timeradd(&usage.ru_utime, &usage.ru_stime, &cpu);
  fprintf(report, "%d %.6f %ld %.6f\n", status, elapsed, usage.ru_maxrss, cpu.tv_sec + cpu.tv_usec / 1e6);
  if (fclose(report)) fail(argv[1]);
  return 0;
}
