// Code in another file assigns `stderr`, reads the environment and goes on with `strtok`.
// Compile the file a second time with -DLIBRARY, link both, and analyse only the first.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef LIBRARY
void redirect(FILE *to) { stderr = to; }
char *setting(void) { return getenv("MODE"); }
char *next_word(void) { return strtok(0, " "); }
#else
#include "markers.h"
static int other;
void redirect(FILE *to);
char *setting(void), *next_word(void);
int main(void) {
  static char entry[] = "MODE=fast", line[] = "a b";
  FILE *log = fopen("/dev/null", "w");
  redirect(log);
  MAYALIAS(stderr, log);
  putenv(entry);
  MAYALIAS(setting(), entry + 5);
  strtok(line, " ");
  MAYALIAS(next_word(), line + 2);
  NOALIAS(setting(), &other);
}
#endif
