// A comparison function leaves qsort by longjmp, after a store.
#include <setjmp.h>
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int before, during, after, other;
static int *volatile slot;
static jmp_buf out;

static int compare(const void *left, const void *right) {
  slot = &during;
  longjmp(out, left != right);
}

int main(void) {
  static int items[2];
  slot = &before;
  if (!setjmp(out)) {
    qsort(items, 2, sizeof *items, compare);
    slot = &after;
  }
  MAYALIAS(slot, &during);
  NOALIAS(slot, &other);
  return 0;
}
