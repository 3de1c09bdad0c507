// An address is stored as two 32-bit halves, one of them tagged.
#include <stdint.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int target, other;
static volatile uint32_t low, high;

int main(void) {
  low = (uint32_t)(uintptr_t)&target | 1;
  high = (uint32_t)((uintptr_t)&target >> 32);
  int *joined = (int *)((uintptr_t)high << 32 | (low & ~1U));
  MAYALIAS(joined, &target);
  NOALIAS(joined, &other);
  return 0;
}
