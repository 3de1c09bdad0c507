// A pointer is stored through a mapping, and loaded through its fixed address.
#include <sys/mman.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

#define PLACE ((int *volatile *)0x20000000)

static int target, other;

int main(void) {
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE;
  int **page = mmap((void *)PLACE, 4096, PROT_READ | PROT_WRITE, flags, -1, 0);
  if (page == MAP_FAILED)
    return 1;
  *page = &target;
  MAYALIAS(page, (void *)PLACE);
  MAYALIAS(*PLACE, &target);
  NOALIAS(*PLACE, &other);
  return 0;
}
