// assume: array-bounds
// An index, a walking pointer and a copy of unknown length stay in the array that they start in.
#include <stdlib.h>
#include <string.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct queue { int *before; int used; int *items[8]; int *after; };

static int before, item, after, walked, copied;

__attribute__((noinline)) void add(struct queue *queue, int *it) { queue->items[queue->used++] = it; }

__attribute__((noinline)) void walk(struct queue *queue) {
  for (int **at = queue->items; *at; at++)
    *at = &walked;
}

__attribute__((noinline)) void copy(struct queue *queue, int **from, size_t count) {
  memcpy(queue->items, from, count * sizeof *from);
}

int main(int count, char **given) {
  (void)given;
  struct queue *queue = calloc(1, sizeof *queue);
  queue->before = &before;
  queue->after = &after;
  add(queue, &item);
  MAYALIAS(queue->items[0], &item);
  walk(queue);
  MAYALIAS(queue->items[0], &walked);
  int *source[] = {&copied, &copied};
  copy(queue, source, count + 1);
  MAYALIAS(queue->items[1], &copied);
  NOALIAS(queue->before, &item);
  NOALIAS(queue->after, &item);
  NOALIAS(queue->after, &copied);
  return 0;
}
