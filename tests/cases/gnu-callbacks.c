// Obstacks, argp, error and fts call the program, and hand back what it gave them.
#define _GNU_SOURCE
#include "markers.h"
#include <argp.h>
#include <error.h>
#include <fts.h>
#include <obstack.h>
#include <search.h>
#include <stdlib.h>
static int a, b, c, d, other;

static void *chunk, *released;
static void *get_chunk(size_t size) { return chunk = malloc(size); }
static void put_chunk(void *it) { released = it; }
#define obstack_chunk_alloc get_chunk
#define obstack_chunk_free put_chunk
NOINLINE static void obstacks(void) {
  struct obstack stack;
  obstack_init(&stack);
  obstack_ptr_grow(&stack, &a);
  obstack_blank(&stack, 10000);
  int **items = obstack_finish(&stack);
  MAYALIAS(items[0], &a);
  NOALIAS(items[0], &other);
  obstack_free(&stack, NULL);
  MAYALIAS(released, chunk);
}

static void *child_input, *option;
static error_t parse_child(int key, char *text, struct argp_state *state) {
  if (key != 'n') return ARGP_ERR_UNKNOWN;
  child_input = state->input;
  option = text;
  return 0;
}
static error_t parse(int key, char *text, struct argp_state *state) {
  if (key == ARGP_KEY_INIT) state->child_inputs[0] = state->input;
  return ARGP_ERR_UNKNOWN;
}
NOINLINE static void options(void) {
  static struct argp_option known[] = {{"name", 'n', "TEXT"}, {0}};
  static struct argp child = {known, parse_child};
  static struct argp_child children[] = {{&child}, {0}};
  static struct argp root = {0, parse, 0, 0, children};
  static char word[] = "-nvalue";
  argp_parse(&root, 2, (char *[]){"name", word, 0}, 0, 0, &b);
  MAYALIAS(child_input, &b);
  MAYALIAS(option, word + 2);
  NOALIAS(child_input, &other);
}

static int *printed;
static void print_name(void) { printed = &c; }
NOINLINE static void messages(void) {
  error_print_progname = print_name;
  error(0, 0, "%s", "");
  MAYALIAS(printed, &c);
}

NOINLINE static void folders(void) {
  FTS *tree = fts_open((char *[]){"/dev/null", 0}, FTS_PHYSICAL | FTS_NOCHDIR, 0);
  FTSENT *entry = fts_read(tree);
  entry->fts_pointer = &d;
  fts_set(tree, entry, FTS_AGAIN);
  MAYALIAS(fts_read(tree)->fts_pointer, &d);
}

struct link { struct link *next, *previous; };
NOINLINE static void tables(void) {
  static struct hsearch_data table;
  ENTRY *found;
  hcreate_r(4, &table);
  hsearch_r((ENTRY){"key", &a}, ENTER, &found, &table);
  ENTRY *again;
  hsearch_r((ENTRY){"key", 0}, FIND, &again, &table);
  MAYALIAS(again->data, &a);
  static struct link first, second, third;
  insque(&second, &first);
  insque(&third, &second);
  remque(&second);
  MAYALIAS(first.next, &third);
  MAYALIAS(third.previous, &first);
}

int main(void) {
  obstacks();
  options();
  messages();
  folders();
  tables();
}
