// assume: matching-calls
// One table holds functions of two types, and each is called by its own.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int by_pointer, by_number;
static int *with_pointer(void *given) { return given ? &by_pointer : 0; }
static int *with_number(long given) { return given ? &by_number : 0; }

static void (*volatile table[])(void) = {(void (*)(void))with_pointer, (void (*)(void))with_number};

int main(int count, char **given) {
  int *first = ((int *(*)(void *))table[count - 1])(given);
  int *second = ((int *(*)(long))table[count])(1);
  MAYALIAS(first, &by_pointer);
  MAYALIAS(second, &by_number);
  NOALIAS(first, second);
  return 0;
}
