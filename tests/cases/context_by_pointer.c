// A function that returns twice does so through a pointer too, where no attribute tells.
#include <ucontext.h>
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);
static int first, second, other;
static ucontext_t saved;
static volatile int again;
static int *p;
static int (*volatile save)(ucontext_t *) = getcontext;
int main(void) {
  p = &first;
  save(&saved);
  if (again++) {
    MAYALIAS(p, &second);
    NOALIAS(p, &other);
    return 0;
  }
  p = &second;
  setcontext(&saved);
  return 1;
}
