// Conversions carry an address and move the caller's cursors. Other functions return their input.
#define _GNU_SOURCE
#include <argz.h>
#include <error.h>
#include <iconv.h>
#include <libintl.h>
#include <regex.h>
#include <stdio.h>
#include <stdlib.h>
#include <wchar.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int converted, printed, other, before, during;
static int *volatile slot;

static void character_sets(void) {
  int *sent = &converted, *received = NULL;
  char wide[4 * sizeof sent], *from = (char *)&sent, *to = wide;
  size_t from_left = sizeof sent, to_left = sizeof wide;
  iconv(iconv_open("UCS-4", "ISO-8859-1"), &from, &from_left, &to, &to_left);
  from = wide, from_left = sizeof wide, to = (char *)&received, to_left = sizeof received;
  iconv(iconv_open("ISO-8859-1", "UCS-4"), &from, &from_left, &to, &to_left);
  MAYALIAS(received, &converted);
  NOALIAS(received, &other);

  wchar_t text[32];
  char narrow[32];
  void *parsed = NULL;
  swprintf(text, 32, L"at %p", (void *)&printed);
  const wchar_t *cursor = text;
  wcsrtombs(narrow, &cursor, 3, &(mbstate_t){0});
  MAYALIAS(cursor, text + 3);
  wcsrtombs(narrow, &cursor, sizeof narrow, &(mbstate_t){0});
  sscanf(narrow, "%p", &parsed);
  MAYALIAS(parsed, &printed);
  NOALIAS(parsed, &converted);
}

static void strings(void) {
  static char options[] = "size=1,quiet", one[] = "file", many[] = "files";
  char *rest = options, *value = NULL;
  getsubopt(&rest, (char *[]){"size", NULL}, &value);
  MAYALIAS(value, options + 5);
  MAYALIAS(rest, options + 7);
  MAYALIAS(dngettext("none", one, many, 2), many);

  char *vector = NULL, *parts[3];
  size_t length = 0;
  argz_add(&vector, &length, one);
  argz_add(&vector, &length, many);
  argz_extract(vector, length, parts);
  MAYALIAS(parts[1], vector + sizeof one);
  NOALIAS(parts[1], many);
}

static void expressions(void) {
  static regoff_t starts[2], ends[2];
  struct re_pattern_buffer compiled = {0};
  struct re_registers made, own;
  re_compile_pattern("b", 1, &compiled);
  re_search(&compiled, "ab", 2, 0, 2, &made);
  regoff_t *volatile first = made.start;
  MAYALIAS(first, made.start);
  NOALIAS(made.start, starts);
  re_set_registers(&compiled, &own, 2, starts, ends);
  MAYALIAS(own.end, ends);
  regfree(&compiled);
}

static void print_name(void) { slot = &during; }

int main(void) {
  character_sets();
  strings();
  expressions();

  error_print_progname = print_name;
  slot = &before;
  error(0, 0, "a message");
  MAYALIAS(slot, &during);
  return 0;
}
