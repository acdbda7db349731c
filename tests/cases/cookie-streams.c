// A cookie stream's functions get their cookie, and the caller's own bytes.
#define _GNU_SOURCE
#include "markers.h"
#include <stdio.h>
static int cookie, other;
static const void *seen_cookie, *seen_text;
static ssize_t put(void *it, const char *text, size_t size) {
  seen_cookie = it;
  seen_text = text;
  return size;
}
int main(void) {
  static char text[] = "hello";
  FILE *stream = fopencookie(&cookie, "w", (cookie_io_functions_t){.write = put});
  setbuf(stream, 0);
  fwrite(text, 1, 5, stream);
  MAYALIAS(seen_cookie, &cookie);
  MAYALIAS(seen_text, text);
  NOALIAS(seen_text, &other);
}
