// Overlapping moves and a reallocation shift the pointers of an array.
#include <stdlib.h>
#include <string.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int target, other;
static volatile int steps = 3;

int main(void) {
  int **items = calloc(4, sizeof *items);
  if (!items)
    return 1;
  items[0] = &target;
  for (int i = 0; i < steps; i++)
    memmove(items + 1, items, 3 * sizeof *items);
  items = realloc(items, 4096 * sizeof *items);
  if (!items)
    return 1;
  MAYALIAS(items[3], &target);
  NOALIAS(items[3], &other);
  free(items);
  return 0;
}
