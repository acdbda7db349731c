// The library sets its globals and the caller's pointers again, after the program has cleared them.
#define _GNU_SOURCE
#include "markers.h"
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
static int other;
int main(void) {
  static char option[] = "-nvalue", setting[] = "MODE=fast";
  optarg = 0;
  getopt(2, (char *[]){"name", option, 0}, "n:");
  MAYALIAS(optarg, option + 2);

  environ = 0;
  putenv(setting);
  MAYALIAS(environ[0], setting);

  char *text;
  size_t size;
  FILE *stream = open_memstream(&text, &size);
  text = 0;
  fclose(stream);
  MAYALIAS(text, text);
  NOALIAS(text, &other);
}
