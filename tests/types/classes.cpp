// Base classes, a second and a virtual one among them, in the memory of an allocator.
#include "markers.h"
#include <cstdlib>
#include <new>

int a, b, c;
void *(*volatile allocate)(std::size_t) = std::malloc;

struct Root { long id = 0; int *root = &c; };
struct Reader : virtual Root { int *input = &a; virtual int *get() { return input; } };
struct Writer { char mode = 0; int *output = &b; };
struct Pipe : Reader, Writer { int *get() override { return output; } };

NOINLINE int *input_of(Reader *reader) { return reader->input; }
NOINLINE int *output_of(Writer *writer) { return writer->output; }
NOINLINE int *root_of(Root *root) { return root->root; }

NOINLINE void use(Pipe *pipe) {
  MAYALIAS(input_of(pipe), &a);
  MAYALIAS(output_of(pipe), &b);
  MAYALIAS(root_of(pipe), &c);
  NOALIAS(input_of(pipe), &b);
  MAYALIAS(static_cast<Reader *>(pipe)->get(), &b);
  MAYALIAS(static_cast<Pipe *>(static_cast<Writer *>(pipe)), pipe);
}

int main() {
  Pipe local;
  use(&local);
  use(new (allocate(sizeof(Pipe))) Pipe);
}
