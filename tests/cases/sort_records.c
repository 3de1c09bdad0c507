// Sorting moves whole records, so a field keeps to its own kind of pointer.
#define _GNU_SOURCE
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct record {
  int *key;
  char *name;
};

static int low = 1, high = 2, state;
static char first[1], second[1];
static void *volatile seen;

static int compare(const void *left, const void *right, void *argument) {
  seen = argument;
  return *((const struct record *)left)->key - *((const struct record *)right)->key;
}

int main(void) {
  struct record records[] = {{&high, second}, {&low, first}};
  qsort_r(records, 2, sizeof *records, compare, &state);
  MAYALIAS(seen, &state);
  MAYALIAS(records[0].name, first);
  NOALIAS(records[0].key, second);
  return 0;
}
