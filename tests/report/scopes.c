// The tests name these lines by their comments.
#include <stdlib.h>
int a, b, plain = 3;
int *kept = &a; // defines
struct job { int *input; int (*run)(int *); };
__attribute__((noinline)) int use(int *p) { return ++*p; }
static int other(int *p) { return *p + plain; } // adds
static inline int *same(int *q) { return use(q) ? q : 0; } // copied
__attribute__((noinline)) void fill(struct job *job, int *input, int which) {
  job->input = input; // assigns
  job->run = which ? use : other;
}
int main(int count, char **words) {
  int *p = &a;
  if (count > 1) {
    int *p = &b;
    use(p); // inner
  }
  use(p); // outer
  struct job *first = malloc(sizeof *first);
  fill(first, same(&a), count > 2);
  kept = same(&b); // uses
  if (count > 3)
    system(words[1]); // runs
  return first->run(first->input); // calls
}
