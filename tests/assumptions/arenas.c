// assume: arena-parts
// Each call of a bump allocator gets an object of its own, which still is part of the arena's block.
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct arena { char *block, *next; };
struct pair { long number; int *held; };
static int first, second, planted;
volatile size_t size = sizeof(struct pair);

__attribute__((noinline)) void *take(struct arena *arena, size_t bytes) {
  char *part = arena->next;
  arena->next += bytes;
  return part;
}

__attribute__((noinline)) int *held(struct pair *pair) { return pair->held; }

int main(void) {
  struct arena arena;
  arena.block = arena.next = malloc(256);
  struct pair *one = take(&arena, size), *two = take(&arena, size);
  one->held = &first;
  two->held = &second;
  NOALIAS(one, two);
  NOALIAS(held(one), &second);
  MAYALIAS(one, arena.block);
  MAYALIAS(held((struct pair *)arena.block), &first);
  ((struct pair *)arena.block)[1].held = &planted;
  MAYALIAS(held(two), &planted);
}
