// Addresses travel as the bits of a double, and as its value through libm.
#include <math.h>
#include <stdint.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int boxed, converted, other;
static volatile double bits, value;

union box {
  int *pointer;
  double number;
};

int main(void) {
  bits = (union box){.pointer = &boxed}.number;
  int *unboxed = (union box){.number = bits}.pointer;
  MAYALIAS(unboxed, &boxed);
  NOALIAS(unboxed, &other);

  value = (double)(uintptr_t)&converted;
  int *restored = (int *)(uintptr_t)ldexp(ldexp(value, -3), 3);
  MAYALIAS(restored, &converted);
  return 0;
}
