// Some blocks are reached only through a table of labels, and one never is.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int a, b, other;
static volatile int step = 1;

int main(void) {
  static void *const labels[] = {&&first, &&second};
  int *volatile slot = &a;
  goto *labels[step];
first:
  MAYALIAS(slot, &b);
  NOALIAS(slot, &other);
  return 0;
never:
  __attribute__((unused));
  slot = slot + 1;
  goto never;
second:
  slot = &b;
  goto *labels[step - 1];
}
