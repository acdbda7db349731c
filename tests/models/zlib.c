// zlib calls the program's allocator and callbacks, and moves its pointers along.
#include "markers.h"
#include <stdlib.h>
#include <zlib.h>
static int pool, reader, writer, other;
static void *given, *made, *freed, *read_with, *written_with, *window_part;
static unsigned char text[] = "text", packed[64], window[1 << 15];

static void *allocate(void *opaque, unsigned count, unsigned size) {
  given = opaque;
  return made = calloc(count, size);
}
static void release(void *opaque, void *block) { freed = block; }
static unsigned next_input(void *it, unsigned char **buffer) {
  read_with = it;
  *buffer = packed;
  return sizeof packed;
}
static int take_output(void *it, unsigned char *buffer, unsigned size) {
  written_with = it;
  window_part = buffer;
  return 0;
}

int main(void) {
  z_stream out = {.next_in = text, .avail_in = 4, .next_out = packed, .avail_out = sizeof packed};
  deflateInit2(&out, 1, Z_DEFLATED, -15, 8, Z_DEFAULT_STRATEGY);
  deflate(&out, Z_FINISH);
  MAYALIAS(out.next_in, text + 4);
  MAYALIAS(out.state, out.state);
  NOALIAS(out.next_in, packed);
  deflateEnd(&out);

  z_stream in = {.zalloc = allocate, .zfree = release, .opaque = &pool};
  inflateBackInit(&in, 15, window);
  MAYALIAS(given, &pool);
  MAYALIAS(in.state, made);
  inflateBack(&in, next_input, &reader, take_output, &writer);
  MAYALIAS(read_with, &reader);
  MAYALIAS(written_with, &writer);
  MAYALIAS(window_part, window);
  inflateBackEnd(&in);
  MAYALIAS(freed, made);
  NOALIAS(given, &other);
}
