/* Runs a script that touches Janet's compiler, collections, fibers, grammars and marshalling. */
#include "janet.h"

static const char *script =
    "(def squares (seq [i :range [0 200]] (% (* i i) 97)))\n"
    "(sort squares >)\n"
    "(def counts (frequencies squares))\n"
    "(def words (string/split \",\" (string/join (map string (keys counts)) \",\")))\n"
    "(def walker (fiber/new (fn [] (each word words (yield (keyword word))))))\n"
    "(def seen (table/setproto @{} @{:kind :base}))\n"
    "(each key walker (put seen key [key (buffer key)]))\n"
    "(assert (deep= (unmarshal (marshal words)) words))\n"
    "(assert (peg/match '(some (+ (<- :d+) \",\")) \"12,345,6\"))\n"
    "(try (error {:code 1}) ([caught] (string/format \"%q %v\" caught (int/s64 7))))\n"
    "(gccollect)\n";

int main(void) {
  janet_init();
  int status = janet_dostring(janet_core_env(NULL), script, "script", NULL);
  janet_deinit();
  return status;
}
