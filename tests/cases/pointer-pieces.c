// A pointer taken apart, or disguised as a number that is no integer, and put together again.
#include "markers.h"
#include <stdint.h>

int a, b, c, d, e, f, g, other;
static volatile int size = sizeof(int *);

NOINLINE unsigned char get(const unsigned char *from) { return *from; }
NOINLINE void put(unsigned char *to, unsigned char byte) { *to = byte; }

NOINLINE int *bytes_through_calls(int *p) {
  int *q;
  for (int i = 0; i < size; i++) put((unsigned char *)&q + i, get((unsigned char *)&p + i));
  return q;
}

NOINLINE int *swapped_by_xor(int *p, int *q) {
  unsigned char *x = (unsigned char *)&p, *y = (unsigned char *)&q;
  for (int i = 0; i < size; i++) x[i] ^= y[i], y[i] ^= x[i], x[i] ^= y[i];
  return q;
}

union halves {
  int *pointer;
  struct { uint32_t low, high; } parts;
};

NOINLINE int *halves_of_a_union(int *p) {
  union halves from = {p}, to;
  volatile uint32_t low = from.parts.low, high = from.parts.high;
  to.parts.low = low;
  to.parts.high = high;
  return to.pointer;
}

union boxed {
  double number;
  int *pointer;
};

NOINLINE double box(int *p) { return (union boxed){.pointer = p}.number; }
NOINLINE int *unbox(double number) { return (union boxed){number}.pointer; }

NOINLINE double to_number(int *p) { return (double)(uintptr_t)p; }
NOINLINE int *from_number(double number) { return (int *)(uintptr_t)number; }

NOINLINE void encode(unsigned char *to, uint64_t number) {
  for (int i = 0; i < size; i++) to[i] = number >> 8 * i;
}

NOINLINE uint64_t decode(const unsigned char *from) {
  uint64_t number = 0;
  for (int i = 0; i < size; i++) number |= (uint64_t)from[i] << 8 * i;
  return number;
}

NOINLINE int *negated(uintptr_t number) { return (int *)-number; }

int main(void) {
  MAYALIAS(bytes_through_calls(&a), &a);
  MAYALIAS(swapped_by_xor(&b, &other), &b);
  MAYALIAS(halves_of_a_union(&c), &c);
  MAYALIAS(unbox(box(&d)), &d);
  MAYALIAS(from_number(to_number(&e)), &e);
  MAYALIAS(negated(-(uintptr_t)&f), &f);
  unsigned char message[8];
  encode(message, (uintptr_t)&g);
  MAYALIAS((int *)decode(message), &g);
  NOALIAS(bytes_through_calls(&a), &b);
  NOALIAS(unbox(box(&d)), &e);
}
