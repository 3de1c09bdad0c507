#include <stdlib.h>
#include <string.h>

volatile size_t length = sizeof(int *);

__attribute__((noinline)) void copy(char *to, const char *from, size_t count) {
  memcpy(to, from, count); // breach
}

int main(void) {
  static int number;
  int **from = malloc(8), **to = malloc(8);
  *from = &number;
  copy((char *)to, (char *)from, length);
  return **to;
}
