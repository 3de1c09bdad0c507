/* A little of everything that the format stores. It prints "3 7 2". */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct node {
  struct node *next;
  int *value;
};

static int one = 1, two = 2, three = 3;
static int c0, c1, c2, c3, c4, c5, c6, c7, c8, c9;
static int *counters[] = {&c0, &c1, &c2, &c3, &c4, &c5, &c6, &c7, &c8, &c9};
static int *slot;
extern int second __attribute__((alias("two")));

#define KEPT __attribute__((noinline))

KEPT static void *allocate(size_t size) {
  void *memory = malloc(size);
  if (!memory) abort();
  return memory;
}

KEPT static struct node *push(struct node *next, int *value) {
  struct node *node = allocate(sizeof *node);
  node->next = next;
  node->value = value;
  return node;
}

KEPT static int *swap(int *new) {
  int *old = slot;
  slot = new;
  return old;
}

KEPT static int *pick(int count, ...) {
  va_list list;
  va_start(list, count);
  int *last = NULL;
  while (count--) last = va_arg(list, int *);
  va_end(list);
  return last;
}

static int compare(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }
static void bump(int *value) { ++*value; }
static void twice(int *value) { *value *= 2; }

KEPT static void reverse(int *numbers, int count) {
  for (int i = 0, j = count - 1; i < j; i++, j--) {
    int low = numbers[i];
    numbers[i] = numbers[j];
    numbers[j] = low;
  }
}

int main(int argc, char **argv) {
  (void)argv;
  slot = &one;
  int *first = swap(&second);
  int *then = swap(&three);
  struct node *list = push(push(NULL, first), then);
  int sum = 0;
  for (struct node *node = list; node; node = node->next) sum += *node->value;
  int numbers[] = {5, 7, 6};
  qsort(numbers, 3, sizeof *numbers, compare);
  reverse(numbers, argc + 2);
  void (*step)(int *) = argc > 1 ? twice : bump;
  int *counter = pick(2, &one, counters[argc % 10]);
  step(counter);
  step(counter);
  printf("%d %d %d\n", sum, numbers[0], *counter);
  free(list->next);
  free(list);
  return 0;
}
