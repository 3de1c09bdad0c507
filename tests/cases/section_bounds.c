// The linker gathers variables into an array, which the program walks.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int a, b, other;

__attribute__((used, section("entries"))) static int *first = &a;
__attribute__((used, section("entries"))) static int *second = &b;
extern int *__start_entries[], *__stop_entries[];

int main(void) {
  for (int **entry = __start_entries; entry != __stop_entries; entry++) {
    MAYALIAS(*entry, &b);
    NOALIAS(*entry, &other);
  }
  return 0;
}
