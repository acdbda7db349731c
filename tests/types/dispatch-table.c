// Functions of many types are kept as `void (*)(void)`, and each call casts one back.
#include "markers.h"

struct file { int *name; };
struct socket { int *port; };
struct pipe { int *end; };
typedef void (*generic)(void);
typedef int *on_file(struct file *), *on_socket(struct socket *), *on_any(void *);

int a, b, c;
volatile int which;

int *name_of(struct file *file) { return &a; }
int *port_of(struct socket *socket) { return &b; }
// No call has this type.
int *end_of(struct pipe *pipe) { return &c; }
generic table[] = {(generic)name_of, (generic)port_of, (generic)end_of};

NOINLINE on_file *file_at(int index) { return (on_file *)table[index]; }
NOINLINE on_socket *socket_at(int index) { return (on_socket *)table[index]; }
NOINLINE on_any *any_at(int index) { return (on_any *)table[index]; }

int main(void) {
  MAYALIAS(file_at(which)(0), &a);
  MAYALIAS(socket_at(which + 1)(0), &b);
  MAYALIAS(any_at(which + 2)(0), &c);
  NOALIAS(file_at(which)(0), &b);
}
