// Library functions without a model keep pointers, and switch stacks.
#include <search.h>
#include <stddef.h>
#include <ucontext.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int key, before, during, other;
static int *volatile slot;
static ucontext_t caller, routine;
static char stack[1 << 16];

static int compare(const void *left, const void *right) { return left != right; }
static void run(void) { slot = &during; }

int main(void) {
  void *root = NULL;
  tsearch(&key, &root, compare);
  void *found = *(void **)tfind(&key, &root, compare);
  MAYALIAS(found, &key);
  NOALIAS(found, &other);

  getcontext(&routine);
  routine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
  routine.uc_link = &caller;
  makecontext(&routine, run, 0);
  slot = &before;
  swapcontext(&caller, &routine);
  MAYALIAS(slot, &during);
  return 0;
}
