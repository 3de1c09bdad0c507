// Addresses are shuffled between the lanes of a vector.
#include <stdint.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

typedef uintptr_t pair __attribute__((vector_size(2 * sizeof(uintptr_t))));

static int left, right, other;
static volatile pair stored;
static volatile int lane = 1;

__attribute__((noinline)) static pair swap(pair both) {
  return __builtin_shufflevector(both, both, 1, 0);
}

int main(void) {
  stored = (pair){(uintptr_t)&left, (uintptr_t)&right};
  pair swapped = swap(stored);
  MAYALIAS((int *)swapped[0], &right);
  MAYALIAS((int *)swapped[lane], &left);
  NOALIAS((int *)swapped[0], &other);
  return 0;
}
