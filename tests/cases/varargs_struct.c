// Structures that hold pointers are variadic arguments of an indirect call.
#include <stdarg.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct small {
  double weight;
  int *item;
};
struct large {
  long padding[4];
  int *item;
};

static int a, b, other;

static void take(int unused, ...) {
  va_list list;
  va_start(list, unused);
  struct small small = va_arg(list, struct small);
  struct large large = va_arg(list, struct large);
  va_end(list);
  MAYALIAS(small.item, &a);
  MAYALIAS(large.item, &b);
  NOALIAS(large.item, &other);
}

static void (*volatile callee)(int, ...) = take;

int main(void) {
  callee(0, (struct small){1, &a}, (struct large){{0}, &b});
  return 0;
}
