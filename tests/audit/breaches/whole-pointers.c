volatile unsigned size = sizeof(int *);

__attribute__((noinline)) void copy(volatile char *to, volatile char *from) {
  for (unsigned at = 0; at < size; at++)
    to[at] = from[at]; // breach
}

int main(void) {
  static int number;
  int *first = &number, *second = 0;
  copy((char *)&second, (char *)&first);
  return *second;
}
