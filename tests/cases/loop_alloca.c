// Each pass of a loop makes a new stack cell, so a store to one spares the last.
#include <alloca.h>
#include <stddef.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int a, b, other;
static volatile int passes = 2;

int main(void) {
  int *volatile *previous = NULL;
  for (int i = 0; i < passes; i++) {
    int *volatile *cell = alloca(sizeof *cell);
    *cell = &b;
    if (previous) {
      MAYALIAS(*previous, &a);
      NOALIAS(*previous, &other);
    }
    *cell = &a;
    previous = cell;
  }
  return 0;
}
