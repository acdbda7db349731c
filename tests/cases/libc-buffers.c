// Functions that leave pointers in the caller's memory.
#define _GNU_SOURCE
#include "markers.h"
#include <grp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>
static int a, b, other;
int main(void) {
  struct group group, *found;
  static char buffer[4096];
  getgrgid_r(0, &group, buffer, sizeof buffer, &found);
  MAYALIAS(found->gr_name, buffer);

  char *word;
  sscanf("word", "%ms", &word);
  MAYALIAS(word, word);

  static char memory[32];
  int *written = &a, *read;
  FILE *stream = fmemopen(memory, sizeof memory, "w+");
  fwrite(&written, sizeof written, 1, stream);
  rewind(stream);
  fread(&read, sizeof read, 1, stream);
  MAYALIAS(read, &a);

  int file = memfd_create("twice", 0);
  ftruncate(file, 4096);
  int *volatile *one = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  int *volatile *two = mmap(0, 4096, PROT_READ, MAP_SHARED, file, 0);
  int *volatile *apart = mmap(0, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  *one = &b;
  MAYALIAS(*two, &b);
  NOALIAS((void *)apart, (void *)one);

  static char second[64], third[64];
  initstate(1, second, sizeof second);
  MAYALIAS(initstate(1, third, sizeof third), second);
  NOALIAS(read, &other);
}
