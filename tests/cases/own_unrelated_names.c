// The library has functions of these names too, but nothing that this program uses calls them.
#include <stdio.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int first, second;
static int *seen;

__attribute__((noinline)) void error(int *p) { seen = p; }
__attribute__((noinline)) int *glob(void) { return seen; }

int main(void) {
  error(&first);
  printf("%d\n", second);
  MAYALIAS(glob(), &first);
  NOALIAS(glob(), stdout);
  return 0;
}
