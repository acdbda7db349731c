// A function passes through `void (*)(void)` and comes back as a type that other functions have.
#include "markers.h"

struct file { int *name; };
struct socket { int *port; };
typedef void (*generic)(void);
typedef int *in_local(struct file *), *in_argument(struct file **), *in_result(struct file ***);
typedef int *in_turn(struct file ****), *on_socket(struct socket *);

int a, b, c, d, e;

int *local(struct file *file) { return &a; }
int *argument(struct file **file) { return &b; }
int *result(struct file ***file) { return &c; }
int *turn(struct file ****file) { return &d; }
int *port_of(struct socket *socket) { return &e; }

NOINLINE int *call(generic function) {
  on_socket *recast = (on_socket *)function;
  return recast(0);
}
NOINLINE generic make(void) { return (generic)result; }
NOINLINE generic same(generic function) { return function; }

int main(void) {
  generic erased[] = {(generic)local, (generic)argument, (generic)result, (generic)turn, (generic)port_of};
  in_local *volatile first = (in_local *)erased[0];
  in_argument *volatile second = (in_argument *)erased[1];
  in_result *volatile third = (in_result *)erased[2];
  in_turn *volatile fourth = (in_turn *)erased[3];
  on_socket *volatile fifth = (on_socket *)erased[4];
  first(0), second(0), third(0), fourth(0), fifth(0);

  generic one = (generic)local;
  on_socket *recast = (on_socket *)one;
  MAYALIAS(recast(0), &a);
  MAYALIAS(call((generic)argument), &b);
  on_socket *made = (on_socket *)make();
  MAYALIAS(made(0), &c);
  on_socket *returned = (on_socket *)same((generic)turn);
  MAYALIAS(returned(0), &d);
  NOALIAS(first(0), &e);
}
