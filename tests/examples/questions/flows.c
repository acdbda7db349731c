// What `taint` follows, and what it keeps apart. Each case has a source of its own.
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct request { int size; int retries; char name[16]; const char *home; };

static int twice(int n) { return 2 * n; }
static void copy(char *to, const char *from) { while ((*to++ = *from++)) {} }
static void put(int *to, int value) { *to = value; }
static char *xstrdup(const char *text) { char *own = strdup(text); if (!own) abort(); return own; }
static char *quote(const char *text) { char *own = malloc(64); snprintf(own, 64, "'%s'", text); return own; }
static void print_to(char *to, const char *format, ...) {
  va_list list;
  va_start(list, format);
  vsnprintf(to, 64, format, list);
  va_end(list);
}

static void matched_returns(void) {
  int tainted = twice(atoi(getenv("A"))), clean = twice(3);
  free(malloc(tainted));
  free(malloc(clean));
}

static void matched_buffers(void) {
  char tainted[64], clean[64];
  copy(tainted, getenv("B"));
  copy(clean, "ls");
  system(tainted);
  system(clean);
}

static void matched_results_in_memory(void) {
  int tainted, clean;
  put(&tainted, getchar());
  put(&clean, 3);
  free(malloc(tainted));
  free(malloc(clean));
}

static void wrapped_allocations(void) {
  char *tainted = xstrdup(getenv("C")), *clean = xstrdup("ls");
  system(tainted);
  system(clean);
}

static void further_arguments(void) {
  char line[64], tainted[64], clean[64];
  fgets(line, sizeof line, stdin);
  print_to(tainted, "echo %s", line);
  print_to(clean, "echo %s", "hello");
  system(tainted);
  system(clean);
}

static void fields(void) {
  struct request first = {0}, second;
  read(0, &first.size, sizeof first.size);
  first.home = getenv("HOME");
  second = first;
  free(malloc(second.size));
  free(malloc(second.retries));
  chdir(second.home);
  chdir(second.name);
}

static void overwritten(void) {
  int size = getchar();
  size = 8;
  free(malloc(size));
  const char *text = getenv("D");
  text = quote(text);
  system(text);
}

static void tables(void) {
  static const char hex[] = "0123456789abcdef";
  static const char *commands[] = {"ls", "date"};
  char name[2] = {hex[getchar() & 15]};
  unlink(name);
  system(commands[getchar() & 1]);
}

static void streams(void) {
  char line[64];
  FILE *log = fopen(getenv("LOG"), "w+");
  fprintf(log, "%s", getenv("USER"));
  fprintf(stderr, "%s", getenv("USER"));
  if (fgets(line, sizeof line, log)) printf(line);
  system(strerror(0));
}

int main(int argc, char **argv) {
  matched_returns(), matched_buffers(), matched_results_in_memory(), wrapped_allocations();
  further_arguments(), fields(), overwritten(), tables(), streams();
  char *line = 0;
  size_t size = 0;
  getline(&line, &size, stdin);
  char *words[] = {"sh", "-c", line, 0};
  execv("/bin/sh", words);
  return system(argv[argc - 1]);
}

//> taint --to @size => flows.c:24,flows.c:25 flows.c:39,flows.c:41 flows.c:62,flows.c:65
//> taint --to system:1 => flows.c:31,flows.c:33 flows.c:46,flows.c:47 flows.c:53,flows.c:56 flows.c:75,flows.c:77 flows.c:97,flows.c:105
//> taint --from getenv --to system:1 --sanitiser quote => flows.c:31,flows.c:33 flows.c:46,flows.c:47
//> taint --from getenv --to system:1 --sanitiser copy:2 --sanitiser strdup => flows.c:75,flows.c:77
//> taint --to @path => flows.c:63,flows.c:67 flows.c:83,flows.c:84 flows.c:90,flows.c:90
//> taint --to @format => flows.c:93,flows.c:93
//> taint --to execv:2 => flows.c:102,flows.c:104
//> taint --from twice:1 --to twice => flows.c:24,flows.c:24
//> taint --from getenv --to system:1 -a andersen => flows.c:31,flows.c:33 flows.c:46,flows.c:47 flows.c:75,flows.c:77
//> taint --from getenv --to system:1 -a steensgaard has flows.c:31,flows.c:33 flows.c:46,flows.c:47 flows.c:75,flows.c:77
