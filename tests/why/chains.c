#include <stdlib.h>
#include <string.h>

struct box {
  int *first, *second;
  void (*done)(void);
};
void vendor_keep(void *);
int *vendor_give(void);

static int apple, pear, plum, unused;
static int *latest;
static void finish(void) {}
static void other(void) {}
static int compare(const void *a, const void *b) { return a < b; }
static int *same(int *pointer) { return pointer; }

static void fill(struct box *box, int *value) {
  box->second = value; // store
  box->done = finish;  // method
}

int main(int count, char **arguments) {
  struct box *box = malloc(sizeof *box); // box
  int *fruit = &apple;                   // fruit
  fill(box, fruit);                      // fill
  struct box *copy = calloc(count, sizeof *copy);
  memcpy(copy, box, count * sizeof *box); // copy
  int *got = copy->second;                // got
  copy->done();                           // call
  other();
  qsort(arguments, count, sizeof *arguments, compare); // sort

  latest = &pear; // overwritten
  latest = &apple;
  latest = same(&pear); // reaching
  int *newest = latest;
  int *mixed = same(&apple);

  int *inner = &plum;
  int **outer = &inner;      // inner
  vendor_keep(&outer);       // keep
  int *back = vendor_give(); // give
  return *got + *newest + *mixed + *back + unused;
}
