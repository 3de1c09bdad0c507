// assume: plain-numbers
// A difference or a hash that shares a union with pointers brings no target. Aligning and tagging keep one.
#include <stdint.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static char text[16];
static _Alignas(16) char arena[64];
static _Alignas(8) int pointed, hashed, tagged;
static volatile union { long number; void *pointer; } cells[2];
static volatile uintptr_t word, cursor;

__attribute__((noinline)) uintptr_t align_up(uintptr_t at) { return (at + 15) / 16 * 16; }

__attribute__((noinline)) void *bump(uintptr_t size) {
  uintptr_t at = cursor;
  cursor = at + size;
  return (void *)at;
}

int main(int count, char **given) {
  (void)given;
  char *volatile start = text, *volatile end = text + count;
  cells[count - 1].pointer = &pointed;
  cells[count].number = end - start;
  cells[count].number = end - start - 1;
  cells[count].number = (long)((uintptr_t)&hashed * 31 * count);
  MAYALIAS(cells[count - 1].pointer, &pointed);
  NOALIAS(cells[count - 1].pointer, text);
  NOALIAS(cells[count - 1].pointer, &hashed);

  MAYALIAS((void *)align_up((uintptr_t)(arena + count)), arena + 16);
  cursor = (uintptr_t)arena;
  bump(8);
  MAYALIAS(bump(8), arena + 8);
  word = (uintptr_t)&tagged;
  word = word | 1;
  MAYALIAS((void *)(word & ~(uintptr_t)1), &tagged);
  return 0;
}
