#include <stdlib.h>

__attribute__((noinline)) int *fetch(int **place) {
  return *place; // breach
}

int main(void) {
  static int number;
  setenv("ROOM", "enough room for an aligned address", 1);
  int **place = (int **)((size_t)(getenv("ROOM") + 8) & -8);
  *place = &number;
  return *fetch(place);
}
