// A field is reached by a run-time byte offset, forwards and backwards.
#include <stddef.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct record {
  int *first;
  int *items[2];
  int *last;
};

static int a, b, other;
static volatile ptrdiff_t distance = offsetof(struct record, last);

int main(void) {
  struct record record = {&a, {NULL, NULL}, NULL};
  *(int **)((char *)&record + distance) = &b;
  MAYALIAS(record.last, &b);
  int *first = *(int **)((char *)&record.last - distance);
  MAYALIAS(first, &a);
  NOALIAS(first, &other);
  return 0;
}
