/* Compiles patterns with most of Oniguruma's constructs, and searches a text with each. */
#include <string.h>

#include "oniguruma.h"

static const char *patterns[] = {
    "(?<word>\\w+) \\k<word>",        "(?i)stra(ss|\xc3\x9f)e",  "(?<=one )[a-z&&[^b]]{2,5}?",
    "(?<all>\\((?:[^()]|\\g<all>)*\\))", "\\p{Lower}++(?!\\d)\\b", "(o)?(?(1)ne|two)(*COUNT)",
    "(?~two)\\X$",
};
static const char text[] = "one two two (a (b) c) STRASSE 42";

static int count_name(const UChar *name, const UChar *end, int groups, int *numbers, regex_t *regex,
                      void *total) {
  *(int *)total += groups;
  return 0;
}

int main(void) {
  OnigEncoding encoding = ONIG_ENCODING_UTF8;
  const UChar *start = (const UChar *)text, *end = start + strlen(text);
  int names = 0;
  onig_initialize(&encoding, 1);
  for (size_t i = 0; i < sizeof patterns / sizeof *patterns; i++) {
    const UChar *pattern = (const UChar *)patterns[i];
    regex_t *regex;
    OnigErrorInfo error;
    if (onig_new(&regex, pattern, pattern + strlen(patterns[i]), ONIG_OPTION_NONE, encoding,
                 ONIG_SYNTAX_DEFAULT, &error) != ONIG_NORMAL)
      return 1;
    OnigRegion *region = onig_region_new();
    if (onig_search(regex, start, end, start, end, region, ONIG_OPTION_NONE) < 0) return 1;
    onig_foreach_name(regex, count_name, &names);
    onig_region_free(region, 1);
    onig_free(regex);
  }
  onig_end();
  return names != 2;
}
