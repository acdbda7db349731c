/* Linked into a build whose function entries are instrumented: writes each distinct
   "call site, callee" address pair to calls.raw. */
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>

enum { SLOTS = 1 << 20 };
static struct { void *site, *callee; } seen[SLOTS];

static void record(void *callee, void *site) {
  static FILE *out;
  uintptr_t slot = ((uintptr_t)site * 31 + (uintptr_t)callee) % SLOTS;
  for (; seen[slot].site; slot = (slot + 1) % SLOTS)
    if (seen[slot].site == site && seen[slot].callee == callee) return;
  seen[slot].site = site;
  seen[slot].callee = callee;
  if (!out) out = fopen("calls.raw", "w");
  fprintf(out, "%p %p\n", site, callee);
}

void __cyg_profile_func_enter(void *callee, void *site) { record(callee, site); }

/* rustc's hook gets no arguments, and is called from several threads. */
void mcount(void) {
  static atomic_flag busy = ATOMIC_FLAG_INIT;
  while (atomic_flag_test_and_set(&busy)) continue;
  record(__builtin_return_address(0), __builtin_return_address(1));
  atomic_flag_clear(&busy);
}
