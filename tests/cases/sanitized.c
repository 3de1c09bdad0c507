// flags: -fsanitize=address,undefined
// The sanitizers' calls hand nothing to unknown code: two structs in one moved frame keep their
// own callbacks, and the runtime's memcpy carries an address.
#include <string.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int a, b;
static int *get_a(void) { return &a; }
static int *get_b(void) { return &b; }

struct ops {
  long id;
  int *(*get)(void);
};

__attribute__((noinline)) static int *use_first(struct ops *ops) { return ops->get(); }
__attribute__((noinline)) static int *use_second(struct ops *ops) { return ops->get(); }

int main(int count, char **words) {
  (void)words;
  struct ops first = {count, get_a}, second = {count, get_b}, copy;
  memcpy(&copy, &first, sizeof copy);
  int *x = use_first(&copy), *y = use_second(&second);
  MAYALIAS(x, &a);
  MAYALIAS(y, &b);
  NOALIAS(x, y);
  return 0;
}
