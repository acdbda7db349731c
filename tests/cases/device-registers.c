// One constant address is reached from another by a field or an index.
#include "markers.h"

struct uart { volatile long data, status; };
#define UART ((struct uart *)0x3ffffff8)
volatile int one = 1;

NOINLINE void *status_of(struct uart *uart) { return (void *)&uart->status; }
NOINLINE void *nth(struct uart *uart) { return uart + one; }

int main(void) {
  MAYALIAS(status_of(UART), (void *)0x40000000);
  NOALIAS(status_of(UART), (void *)0x40000100);
  MAYALIAS(nth(UART), (void *)0x40000008);
}
