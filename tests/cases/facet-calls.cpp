// A stream calls the facets of its locale, and a library's facet moves the caller's pointers.
#include "markers.h"
#include <locale>
#include <sstream>
static int other;
static const void *seen;
struct Numbers : std::num_put<char> {
  iter_type do_put(iter_type to, std::ios_base &stream, char, long) const override { seen = &stream; return to; }
};
int main() {
  std::ostringstream out;
  out.imbue(std::locale(out.getloc(), new Numbers));
  out << 1L;
  MAYALIAS(seen, static_cast<std::ios_base *>(&out));

  static const char from[] = "ab";
  const char *next;
  wchar_t to[4], *end;
  std::mbstate_t state{};
  std::use_facet<std::codecvt<wchar_t, char, std::mbstate_t>>(std::locale()).in(state, from, from + 2, next, to, to + 4, end);
  MAYALIAS(next, from + 2);
  NOALIAS(seen, &other);
}
