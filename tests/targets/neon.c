// Pointers are copied with NEON loads and stores.
// flags: --target=armv7a-linux-gnueabihf -mfpu=neon
#include "markers.h"
#include <arm_neon.h>
static int a, b;
NOINLINE void copy(void *to, const void *from) { vst1q_u32(to, vld1q_u32(from)); }
int main(void) {
  int *from[8] = {&a}, *to[8];
  copy(to, from);
  MAYALIAS(to[0], &a);
  NOALIAS(to[0], &b);
}
