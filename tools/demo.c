// What tools/demo analyses: each question needs a different kind of precision.
#include <stdio.h>
#include <stdlib.h>

struct job {
  int *input;
  int (*run)(int *);
};

static int apples = 3, pears = 4;
static int *current;

static int twice(int *count) { return 2 * *count; }
static int square(int *count) { return *count * *count; }

static struct job *new_job(int *input, int (*run)(int *)) {
  struct job *job = malloc(sizeof *job);
  if (!job)
    abort();
  job->input = input;
  job->run = run;
  return job;
}

int main(void) {
  struct job *first = new_job(&apples, twice);
  struct job *second = new_job(&pears, square);

  current = first->input;
  int *before = current;
  current = second->input;
  int *after = current;

  printf("%d %d\n", first->run(before), second->run(after));
  free(first);
  free(second);
  return 0;
}
