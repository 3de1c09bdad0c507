// Asks the installed library about tests/dump/shell.c, whose annotated module or index is the argument.
#include <aa_reader.h>
#include <assert.h>
#include <string.h>

static bool names(aa_reader *reader, aa_list *list, const char *(*name)(aa_reader *, uint32_t),
                  const char *wanted) {
  assert(list);
  bool found = false;
  for (size_t at = 0; at < list->count; at++)
    found |= strstr(name(reader, list->items[at]), wanted) != NULL;
  aa_free(list);
  return found;
}

static void answers(aa_reader *reader) {
  aa_value limit = aa_value_named(reader, "@limit"), spare = aa_value_named(reader, "@spare");
  aa_value serve = aa_function_named(reader, "serve");
  aa_value session = aa_value_named(reader, "serve:session");
  bool unknown = true, same_iteration = true;
  assert(limit == aa_value_named(reader, "@limit"));
  assert(aa_alias(reader, limit, 4, spare, AA_ANY_SIZE, &same_iteration) == AA_NO_ALIAS);
  assert(!same_iteration);
  assert(names(reader, aa_points_to(reader, session, NULL, 0), aa_object_kind, "heap"));
  assert(names(reader, aa_reads(reader, serve), aa_object_name, "limit"));
  assert(!names(reader, aa_writes(reader, serve), aa_object_name, "limit"));
  assert(names(reader, aa_callers(reader, serve, &unknown), aa_value_name, "main:") && !unknown);
  assert(names(reader, aa_slice(reader, spare, 0), aa_value_name, "same:"));
  assert(!names(reader, aa_slice(reader, spare, AA_THIN), aa_value_name, "serve:"));
  assert(names(reader, aa_flows(reader, "getenv", "system"), aa_value_name, "show:"));
  assert(!names(reader, aa_flows(reader, "read", "system"), aa_value_name, "uptime:"));

  aa_list *targets = aa_points_to(reader, limit, NULL, 0);
  assert(targets->count == 1 && aa_object_origin(reader, targets->items[0]) == limit);
  assert(aa_location_offset(reader, targets->items[0]) == 0);
  aa_free(targets);
}

static void mistakes(aa_reader *reader) {
  bool unknown = false;
  aa_value limit = aa_value_named(reader, "@limit");
  assert(!aa_points_to(aa_open("absent"), 1, NULL, 0) && strstr(aa_error(), "absent"));
  assert(!aa_points_to(reader, aa_value_named(reader, "@limitt"), NULL, 0));
  assert(strstr(aa_error(), "limitt"));
  assert(!aa_points_to(reader, 1000000, NULL, 0) && strstr(aa_error(), "handle"));
  assert(!aa_points_to(reader, limit, NULL, 1) && strstr(aa_error(), "context"));
  assert(!aa_callees(reader, limit, NULL, 0, &unknown) && strstr(aa_error(), "no instruction"));
  assert(aa_alias_accesses(reader, limit, limit, NULL) == AA_FAILED);
  assert(!aa_value_named(reader, NULL) && !aa_value_named(reader, "\xff"));
  assert(!aa_slice(reader, limit, 64));
  aa_free(NULL);
  aa_close(NULL);
}

int main(int count, char **words) {
  aa_reader *reader = count == 2 ? aa_open(words[1]) : NULL;
  assert(reader);
  answers(reader);
  mistakes(reader);
  aa_close(reader);
}
