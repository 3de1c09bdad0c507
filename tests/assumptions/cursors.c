// assume: array-bounds
// A pointer that is kept in memory, or aligned, stays in the array that it walks.
#include <stdint.h>
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct stack { int *before, **top, *items[8], *after; };
static int before, pushed, aligned, after;

__attribute__((noinline)) void start(struct stack *stack) {
  stack->before = &before;
  stack->top = stack->items;
  stack->after = &after;
}
__attribute__((noinline)) void push(struct stack *stack, int *item) { *stack->top++ = item; }
__attribute__((noinline)) int *peek(struct stack *stack) { return stack->top[-1]; }
__attribute__((noinline)) int **rounded(int **at) { return (int **)(((uintptr_t)at + 15) & -16); }

int main(int count, char **given) {
  (void)given;
  struct stack *stack = malloc(sizeof *stack);
  start(stack);
  for (int index = 0; index < 2 * count; index++)
    push(stack, &pushed);
  MAYALIAS(peek(stack), &pushed);
  *rounded(stack->items + count) = &aligned;
  MAYALIAS(stack->items[2], &aligned);
  NOALIAS(stack->after, &pushed);
  NOALIAS(stack->after, &aligned);
  NOALIAS(stack->before, &aligned);
}
