// Its NOALIAS claims can be proven only with sample.models.
#include <stddef.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct table *table_new(void);
void table_put(struct table *, const char *key, void *value);
void *table_get(struct table *, const char *key);

struct arena {
  size_t used;
  char bytes[256];
};

void *arena_take(struct arena *arena, size_t size) {
  arena->used += size;
  return arena->bytes + arena->used - size;
}

static struct arena arena;
static int one, two;

int main(void) {
  struct table *first = table_new(), *second = table_new();
  table_put(first, "key", &one);
  table_put(second, "key", &two);
  MAYALIAS(table_get(first, "key"), &one);
  NOALIAS(table_get(first, "key"), &two);

  void *a = arena_take(&arena, 8), *b = arena_take(&arena, 8);
  MAYALIAS(a, arena.bytes);
  NOALIAS(a, b);
  return 0;
}
