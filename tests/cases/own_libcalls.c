// The code generator calls the program's own functions for a division and for a copy.
#include <stddef.h>
#include <stdint.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static char source[4096], target[4096];
static int divided, other;
static const void *volatile copied, *volatile dividend;
static volatile size_t size = sizeof source;
static volatile unsigned __int128 one = 1, quotient;

__attribute__((noinline)) unsigned __int128 __udivti3(unsigned __int128 a, unsigned __int128 b) {
  dividend = (void *)(uintptr_t)a;
  return b == 1 ? a : 0;
}

__attribute__((noinline)) void *memmove(void *to, const void *from, size_t n) {
  copied = from;
  for (volatile char *byte = to; n--;)
    byte[n] = ((const char *)from)[n];
  return to;
}

static char *volatile from = source, *volatile to = target;

int main(void) {
  quotient = (uintptr_t)&divided / one;
  MAYALIAS(dividend, &divided);
  __builtin_memmove(to, from, size);
  MAYALIAS(copied, source);
  NOALIAS(dividend, &other);
  return 0;
}
