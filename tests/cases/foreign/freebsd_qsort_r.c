// flags: --target=x86_64-unknown-freebsd13
// Here the state comes before the comparator, and is its first argument.
void qsort_r(void *, unsigned long, unsigned long, void *, int (*)(void *, const void *, const void *));
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int state, other, *seen;

static int compare(void *own, const void *a, const void *b) {
  seen = own;
  return a < b;
}

int main(void) {
  int numbers[2] = {2, 1};
  qsort_r(numbers, 2, sizeof *numbers, &state, compare);
  MAYALIAS(seen, &state);
  NOALIAS(seen, &other);
}
