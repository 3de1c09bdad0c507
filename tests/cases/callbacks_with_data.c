// A callback gets only the data that comes from its own record, element, caller or branch.
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

#define APART __attribute__((noinline))
typedef void callback(void *);
static int in_list[2], in_table[2], by_caller[2], by_branch[2];
static int x, y;

APART static void first_listed(void *data) {
  MAYALIAS(data, &x);
  NOALIAS(data, &y);
  in_list[0]++;
}
APART static void second_listed(void *data) {
  MAYALIAS(data, &y);
  NOALIAS(data, &x);
  in_list[1]++;
}
APART static void first_in_table(void *data) {
  MAYALIAS(data, &x);
  NOALIAS(data, &y);
  in_table[0]++;
}
APART static void second_in_table(void *data) {
  NOALIAS(data, &x);
  in_table[1]++;
}
APART static void first_passed(void *data) {
  MAYALIAS(data, &x);
  NOALIAS(data, &y);
  by_caller[0]++;
}
APART static void second_passed(void *data) {
  NOALIAS(data, &x);
  by_caller[1]++;
}
APART static void first_chosen(void *data) {
  MAYALIAS(data, &x);
  NOALIAS(data, &y);
  by_branch[0]++;
}
APART static void second_chosen(void *data) {
  NOALIAS(data, &x);
  by_branch[1]++;
}

struct job {
  void *data;
  callback *run;
};
struct link {
  struct link *next;
  struct job *job;
};

APART void run_list(struct link *at) {
  for (; at; at = at->next)
    at->job->run(at->job->data);
}

APART void run_table(struct job *jobs, int count) {
  for (int i = 0; i < count; i++)
    jobs[i].run(jobs[i].data);
}

// Recursion keeps it from having a context for each caller.
APART void run_deep(callback *run, void *data, int depth) {
  if (depth > 0)
    run_deep(run, data, depth - 1);
  run(data);
}

APART void run_either(int which) {
  callback *run = second_chosen;
  void *data = &y;
  if (which) {
    run = first_chosen;
    data = &x;
  }
  run(data);
}

int main(int count, char **given) {
  (void)given;
  struct job *one = malloc(sizeof *one), *other = malloc(sizeof *other);
  *one = (struct job){&x, first_listed};
  *other = (struct job){&y, second_listed};
  struct link last = {0, other}, head = {&last, one};
  run_list(&head);

  struct job jobs[] = {{&x, first_in_table}, {&y, second_in_table}};
  run_table(jobs, count + 1);

  run_deep(first_passed, &x, count);
  run_deep(second_passed, &y, count);

  run_either(count);
  run_either(count - 1);
  return 0;
}
