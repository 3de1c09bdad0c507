// A callback and its data that only look as if they came together.
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

#define APART __attribute__((noinline))
struct job {
  struct job *next;
  void (*run)(void *);
  void *data;
};
static int x, y, unused, runs[5];

APART static void ignore(void *data) { runs[0] += data != 0; }
APART static void gets_the_next(void *data) {
  MAYALIAS(data, &y);
  NOALIAS(data, &unused);
  runs[1]++;
}
APART static void gets_the_replacement(void *data) {
  MAYALIAS(data, &y);
  runs[2]++;
}
APART static void gets_the_swapped(void *data) {
  MAYALIAS(data, &y);
  runs[3]++;
}
APART static void gets_the_neighbour(void *data) {
  MAYALIAS(data, &y);
  runs[4]++;
}

// The target is from one round of the loop, and the data from the next.
APART void run_late(struct job *job) {
  void (*run)(void *) = ignore;
  for (; job; job = job->next) {
    run(job->data);
    run = job->run;
  }
}

APART static void *advance(struct job **cursor) {
  *cursor = (*cursor)->next;
  return 0;
}

// The two loads of the cursor differ.
APART void run_moved(struct job **cursor) {
  void (*run)(void *) = (*cursor)->run;
  advance(cursor);
  run((*cursor)->data);
}

APART void run_swapping(void (*run)(void *), void *data, void *spare, int depth) {
  if (depth > 0)
    run_swapping(run, spare, data, depth - 1);
  else
    run(data);
  runs[0]++;
}

APART void run_shifted(struct job *jobs, int count) {
  for (int i = 0; i < count; i++)
    jobs[i].run(jobs[i + 1].data);
}

int main(int count, char **given) {
  (void)given;
  struct job second = {0, ignore, &y}, first = {&second, gets_the_next, &x};
  run_late(&first);

  struct job moved = {&second, gets_the_replacement, &x}, *cursor = &moved;
  run_moved(&cursor);

  run_swapping(gets_the_swapped, &x, &y, count);
  run_swapping(ignore, &y, &x, count);

  struct job jobs[] = {{0, gets_the_neighbour, &x}, {0, ignore, &y}};
  run_shifted(jobs, count);
  return 0;
}
