/* Runs a script that touches most of Duktape's built-in objects. */
#include "duktape.h"

static const char *script =
    "var list = []; for (var i = 0; i < 300; i++) list.push({id: i * 31 % 101, tag: 't' + i});\n"
    "list.sort(function (a, b) { return a.id - b.id; });\n"
    "var text = JSON.stringify(list).replace(/\\d+/g, function (n) { return (+n).toString(2); });\n"
    "var copy = JSON.parse(text), bytes = new Uint8Array(64); bytes.set([1, 2, 3]);\n"
    "var watched = new Proxy({get size() { return copy.length; }}, {}); watched.size;\n"
    "try { null.field; } catch (e) { text = e.stack + new Date(0).toISOString(); }\n"
    "Duktape.fin(copy, function () {}); copy = null;\n"
    "Math.max.bind(null, 1)(2); eval('text.split(\" \").join()'); Duktape.gc();\n";

int main(void) {
  duk_context *context = duk_create_heap_default();
  int status = duk_peval_string(context, script);
  duk_destroy_heap(context);
  return status;
}
