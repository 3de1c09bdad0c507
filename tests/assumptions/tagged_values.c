// assume: typed-objects
// One union holds two kinds of object. A write to one kind leaves the other's fields alone.
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct table { char kind; int count; int *rows; int *spare; };
struct closure { char kind; int *code; long arity; };
struct value { int is_table; union { struct table *table; struct closure *closure; }; };

static int rows, code;
static struct value *volatile values;

__attribute__((noinline)) void *take(size_t size) { return calloc(1, size); }

__attribute__((noinline)) void fill(struct value *value) {
  if (value->is_table) {
    value->table->rows = &rows;
  } else {
    value->closure->code = &code;
    value->closure->arity = 2;
  }
}

int main(int count, char **given) {
  (void)given;
  struct table *table = take(sizeof *table);
  struct closure *closure = take(sizeof *closure);
  table->count = 1;
  closure->arity = 1;
  values = take(2 * sizeof *values);
  values[0] = (struct value){1, .table = table};
  values[1] = (struct value){0, .closure = closure};
  for (int i = 0; i <= count; i++)
    fill(&values[i]);
  MAYALIAS(table->rows, &rows);
  MAYALIAS(closure->code, &code);
  NOALIAS(table->rows, &code);
  NOALIAS(closure->code, &rows);
  return 0;
}
