// Atomic arithmetic moves a pointer, and builds one in an integer.
#include <stdatomic.h>
#include <stdint.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static struct {
  long first, second;
} pair;
static int target, other;
static char *_Atomic cursor;
static atomic_uintptr_t word;

int main(void) {
  atomic_store(&cursor, (char *)&pair);
  atomic_fetch_add(&cursor, sizeof(long));
  MAYALIAS(atomic_load(&cursor), &pair.second);

  atomic_fetch_or(&word, (uintptr_t)&target);
  uintptr_t expected = 1;
  atomic_compare_exchange_strong(&word, &expected, 0);
  MAYALIAS((int *)expected, &target);
  NOALIAS((int *)expected, &other);
  return 0;
}
