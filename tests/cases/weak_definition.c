// A weak definition that nothing replaces still runs, and a weak symbol may be absent.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int given, own, other;

__attribute__((weak)) int *choose(int *item, int **out) {
  *out = &own;
  return item;
}

__attribute__((weak)) int *absent(void);

int main(void) {
  int *out, *result = choose(&given, &out);
  MAYALIAS(result, &given);
  MAYALIAS(out, &own);
  MAYALIAS(absent ? absent() : &given, &given);
  NOALIAS(result, &other);
  return 0;
}
