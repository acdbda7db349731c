// Who writes, reads and frees, by name, through pointers and through the library.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef struct { int count; char name[8]; long first, last; } Entry;
struct other { int count; };
struct table { long size; Entry entries[4]; };
static struct table table;
static int unused;

static void bump(int *counter) { ++*counter; }
static void xfree(void *block) { free(block); }
static void drop(Entry *entry) { xfree(entry); }

int main(void) {
  Entry *entry = malloc(sizeof *entry);
  struct other *other = malloc(sizeof *other);
  memset(entry, 0, sizeof *entry);
  other->count = 1;
  bump(&entry->count);
  read(0, entry->name, sizeof entry->name);
  memset(&entry->first, 0, 2 * sizeof(long));
  sscanf("1", "%ld", &entry->first);
  table.entries[getchar() & 3].last = 2;
  table.size = 4;
  puts(entry->name);
  table.entries[0] = *entry;
  drop(entry);
  other = realloc(other, 8);
  xfree(other);
  return unused;
}

//> writers Entry.count => accesses.c:13,bump accesses.c:20,main accesses.c:29,main
//> writers other.count => accesses.c:21,main
//> writers Entry.name => accesses.c:20,main accesses.c:23,main accesses.c:29,main
//> writers Entry.first => accesses.c:20,main accesses.c:24,main accesses.c:25,main accesses.c:29,main
//> writers Entry.last => accesses.c:20,main accesses.c:24,main accesses.c:26,main accesses.c:29,main
//> writers Entry.last -a andersen => accesses.c:20,main accesses.c:24,main accesses.c:26,main accesses.c:29,main
//> writers heap@accesses.c:18.last => accesses.c:20,main accesses.c:24,main
//> writers table.size => accesses.c:27,main
//> writers unused =>
//> readers unused => accesses.c:33,main
//> readers Entry.name => accesses.c:28,main accesses.c:29,main
//> readers Entry.count --callers => accesses.c:13,bump accesses.c:22,main accesses.c:29,main
//> frees heap@accesses.c:18 => accesses.c:14,xfree
//> frees heap@accesses.c:18 --callers => accesses.c:14,xfree accesses.c:15,drop accesses.c:30,main
//> frees 'struct other' --callers => accesses.c:14,xfree accesses.c:31,main accesses.c:32,main
//> frees heap@accesses.c:18 --certain =>
