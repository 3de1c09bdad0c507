// The loader picks a function by calling a resolver.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int target, other;

static int *chosen(int *item) { return item; }

__attribute__((used)) static int *(*resolve(void))(int *) { return chosen; }

int *pass(int *) __attribute__((ifunc("resolve")));

int main(void) {
  int *result = pass(&target);
  MAYALIAS(result, &target);
  NOALIAS(result, &other);
  return 0;
}
