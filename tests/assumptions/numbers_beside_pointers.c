// assume: no-forged-pointers
// A word that holds an address or a large number, once cast to a pointer, is not the library's memory.
#include <stdint.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int pointed;
static volatile uintptr_t words[2];

int main(int count, char **given) {
  words[count - 1] = (uintptr_t)&pointed;
  words[count] = 1 << 20;
  MAYALIAS((void *)words[count - 1], &pointed);
  NOALIAS((void *)words[count - 1], given);
  return 0;
}
