// A callee that overwrites its by-value copy leaves the caller's structure alone.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct large {
  int *volatile item;
  long padding[4];
};

static int before, after;

__attribute__((noinline)) int *replace(struct large copy, struct large *original) {
  int *old = copy.item;
  copy.item = &after;
  NOALIAS(&copy, original);
  return old;
}

int main(void) {
  struct large original = {&before, {0}};
  MAYALIAS(replace(original, &original), &before);
  MAYALIAS(original.item, &before);
  NOALIAS(original.item, &after);
  return 0;
}
