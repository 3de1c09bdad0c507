#define APART __attribute__((noinline))

APART void put(long *cell, long number) { *cell = number; }

APART double get(double *cell) {
  return *cell; // breach
}

int main(int count, char **words) {
  (void)words;
  long cell;
  put(&cell, count);
  return get((double *)&cell) > 1;
}
