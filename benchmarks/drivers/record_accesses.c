/* Linked into a build whose accesses are instrumented. Writes to accesses.raw the number of each
   that ran, "load store" for each store that last wrote where a load then read, and "0 store address"
   for each place in a global that a store wrote. */
#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ACCESSES = 1 << 22, SLOTS = 1 << 23, PAGE_BITS = 23 };
static char ran[ACCESSES];
static uint64_t pairs[SLOTS];
static uint32_t *pages[1 << (47 - PAGE_BITS)];

static FILE *out(void) {
  static FILE *file;
  return file ? file : (file = fopen("accesses.raw", "w"));
}

/* The last store that started at an address, or 0. */
static uint32_t *writer(const void *address) {
  uint32_t **page = &pages[(uintptr_t)address >> PAGE_BITS];
  if (!*page) *page = calloc(1 << PAGE_BITS, sizeof **page);
  return *page + (uintptr_t)address % (1 << PAGE_BITS);
}

void trace_call(uint32_t access, void *address) {
  if (!ran[access]) fprintf(out(), "%u\n", access);
  ran[access] = 1;
}

static int is_new(uint32_t first, uint32_t second) {
  uint64_t pair = (uint64_t)first << 32 | second, slot = pair * 0x9e3779b97f4a7c15 >> 41;
  for (; pairs[slot]; slot = (slot + 1) % SLOTS)
    if (pairs[slot] == pair) return 0;
  pairs[slot] = pair;
  return 1;
}

void trace_store(uint32_t access, void *address) {
  /* The executable has fixed, low addresses, and its globals end here. */
  extern char end;
  trace_call(access, address);
  *writer(address) = access;
  if ((char *)address < &end && is_new(ACCESSES + access, (uintptr_t)address))
    fprintf(out(), "0 %u %zu\n", access, (size_t)address);
}

void trace_load(uint32_t access, void *address) {
  trace_call(access, address);
  uint32_t store = *writer(address);
  if (store && is_new(access, store)) fprintf(out(), "%u %u\n", access, store);
}

/* After memset and memcpy, a load no longer reads what a store wrote there. */
void trace_fill(char *start, size_t size) {
  for (size_t at = 0; at < size; at++) *writer(start + at) = 0;
}

/* An address must never stand for two objects. So a new frame forgets its stores... */
void trace_frame(char *top) {
  for (char *at = __builtin_frame_address(0); at < top; at++) *writer(at) = 0;
}

/* ...and no block is used twice. */
void free(void *block) {}

void *realloc(void *old, size_t size) {
  size_t kept = old ? malloc_usable_size(old) : 0;
  void *block = malloc(size);
  return block && old ? memcpy(block, old, kept < size ? kept : size) : block;
}
