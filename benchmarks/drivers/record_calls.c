/* Linked into a build whose function entries are instrumented: writes each distinct
   "call site, callee" address pair to calls.raw. */
#include <stdint.h>
#include <stdio.h>

enum { SLOTS = 1 << 18 };
static struct { void *site, *callee; } seen[SLOTS];

void __cyg_profile_func_enter(void *callee, void *site) {
  static FILE *out;
  uintptr_t slot = ((uintptr_t)site * 31 + (uintptr_t)callee) % SLOTS;
  for (; seen[slot].site; slot = (slot + 1) % SLOTS)
    if (seen[slot].site == site && seen[slot].callee == callee) return;
  seen[slot].site = site;
  seen[slot].callee = callee;
  if (!out) out = fopen("calls.raw", "w");
  fprintf(out, "%p %p\n", site, callee);
}

void __cyg_profile_func_exit(void *callee, void *site) {}
