// A pointer's bytes are reversed into a misaligned place, and back.
#include <stddef.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int target, other;
static unsigned char wire[32];

__attribute__((noinline)) static void reverse(volatile void *to, const volatile void *from) {
  for (size_t i = 0; i < sizeof(int *); i++)
    ((volatile char *)to)[i] = ((const volatile char *)from)[sizeof(int *) - 1 - i];
}

int main(void) {
  int *sent = &target, *received = NULL;
  reverse(wire + 3, &sent);
  reverse(&received, wire + 3);
  MAYALIAS(received, &target);
  NOALIAS(received, &other);
  return 0;
}
