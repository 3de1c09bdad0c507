// The program's own functions share their names with the C library's.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int target, other;
static int *volatile slot = &target;

__attribute__((noinline)) static int *getenv(int *volatile *place) { return *place; }
__attribute__((noinline)) static void close(int **out) { *out = slot; }

int main(void) {
  int *out = 0;
  close(&out);
  MAYALIAS(out, &target);
  MAYALIAS(getenv(&slot), &target);
  NOALIAS(getenv(&slot), &other);
  return 0;
}
