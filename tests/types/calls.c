// A call reaches the functions of its source type, and those that are seen to be cast to it.
#include "markers.h"

struct file;
struct socket;
typedef int *on_file(struct file *), *on_socket(struct socket *);
struct handlers { on_file *file; on_socket *socket; };

int a, b, c;

int *name_of(struct file *file) { return &a; }
int *port_of(struct socket *socket) { return &b; }
int *cast(struct socket *socket) { return &c; }

// Whatever goes in comes out for every caller.
NOINLINE void *same(void *volatile pointer) { return pointer; }

int main(void) {
  struct handlers handlers = {name_of, port_of};
  on_file *file = same(handlers.file);
  on_socket *socket = same(handlers.socket);
  MAYALIAS(file(0), &a);
  MAYALIAS(socket(0), &b);
  NOALIAS(file(0), &b);

  on_file *volatile other = (on_file *)cast;
  MAYALIAS(other(0), &c);
}
