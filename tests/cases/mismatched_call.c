// A function is called with integers for pointers, and with a spare argument.
#include <stdint.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int target, spare, other;

static int *identity(int *item) { return item; }

static void *volatile untyped = (void *)identity;

int main(void) {
  uintptr_t (*as_integers)(uintptr_t, int *) = (uintptr_t (*)(uintptr_t, int *))untyped;
  int *result = (int *)as_integers((uintptr_t)&target, &spare);
  MAYALIAS(result, &target);
  NOALIAS(result, &other);
  return 0;
}
