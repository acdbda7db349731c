// Streams hand back their buffers, ties and words, and call their buffers and manipulators.
#include "markers.h"
#include <fstream>
#include <iostream>
#include <sstream>
#include <typeinfo>
static int word, other;
static const void *target, *synced, *sought;
struct Source : std::streambuf {
  std::streamsize xsgetn(char *to, std::streamsize count) override { target = to; return count; }
  int underflow() override { return 'x'; }
  pos_type seekoff(off_type, std::ios::seekdir, std::ios::openmode) override { sought = this; return 0; }
};
struct Sink : std::streambuf {
  int sync() override { synced = this; return 0; }
};
struct Text : std::stringbuf {
  char *start() { return pbase(); }
};
static std::ostringstream second;
NOINLINE static std::ostream &divert(std::ostream &) { return second; }
NOINLINE static std::streambuf *buffer_of(std::ios &stream) { return stream.rdbuf(); }

int main() {
  Source source;
  Sink sink;
  std::istream in(&source);
  std::ostream out(&sink);
  in.tie(&out);
  char array[4];
  in.read(array, 4);
  MAYALIAS(target, array);
  MAYALIAS(synced, &sink);
  MAYALIAS(in.tie(), &out);
  in.tellg();
  MAYALIAS(sought, &source);
  MAYALIAS(&(out << divert), static_cast<std::ostream *>(&second));

  int slot = std::ios::xalloc();
  out.pword(slot) = &word;
  std::ofstream file;
  file.copyfmt(out);
  MAYALIAS(file.pword(slot), &word);
  MAYALIAS(buffer_of(file), file.rdbuf());

  MAYALIAS(std::cin.tie(), &std::cout);
  MAYALIAS(typeid(*std::ostringstream().rdbuf()).name(), typeid(std::stringbuf).name());

  std::stringstream both;
  MAYALIAS(buffer_of(both), both.rdbuf());
  std::streambuf *before = std::cout.rdbuf(both.rdbuf());
  MAYALIAS(std::cout.rdbuf(before), both.rdbuf());

  Text text;
  std::ostream(&text) << 1234;
  MAYALIAS(text.start(), text.start());
  NOALIAS(target, &other);
}
