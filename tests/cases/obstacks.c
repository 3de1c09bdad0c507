// An obstack takes its chunks from the program, moves a growing object, and reports a failure.
#define _GNU_SOURCE
#include <obstack.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

#define obstack_chunk_alloc malloc
#define obstack_chunk_free free

static int target, other, before, failed;
static _Alignas(16) char store[2][256];
static void *volatile returned;
static int *volatile slot;
static jmp_buf recovery;

static void *take_block(long size) { return malloc(size); }
static void *take(void *count, long size) {
  int *taken = count;
  return *taken < 2 && size <= (long)sizeof *store ? store[(*taken)++] : NULL;
}
static void give_back(void *count, void *chunk) {
  --*(int *)count;
  returned = chunk;
}
static void on_failure(void) {
  slot = &failed;
  longjmp(recovery, 1);
}

static void growing(void) {
  struct obstack stack, second;
  obstack_init(&stack);
  obstack_specify_allocation(&second, 0, 0, take_block, free);
  obstack_ptr_grow(&second, &other);
  obstack_ptr_grow(&stack, &target);
  obstack_blank(&stack, 1 << 14);
  int **moved = obstack_finish(&stack);
  MAYALIAS(*moved, &target);
  NOALIAS(*moved, &other);

  obstack_printf(&stack, "%p%c", (void *)&before, 0);
  void *parsed = NULL;
  sscanf(obstack_finish(&stack), "%p", &parsed);
  MAYALIAS(parsed, &before);
  obstack_free(&stack, NULL);
  obstack_free(&second, NULL);
}

static void own_chunks(void) {
  static struct obstack stack;
  static int taken;
  obstack_specify_allocation_with_arg(&stack, sizeof *store, 0, take, give_back, &taken);
  char *first = obstack_alloc(&stack, 200);
  MAYALIAS(first, store[0] + 16);
  NOALIAS(first, &other);
  MAYALIAS(obstack_alloc(&stack, 100), store[1] + 16);
  obstack_free(&stack, first);
  MAYALIAS(returned, store[1]);

  obstack_alloc_failed_handler = on_failure;
  if (!setjmp(recovery)) {
    slot = &before;
    obstack_blank(&stack, 1000);
  }
  MAYALIAS(slot, &failed);
}

int main(void) {
  growing();
  own_chunks();
  return 0;
}
