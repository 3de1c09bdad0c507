#include <string.h>

struct table {
  long count;
  int *slots[2], *spare, *last;
  long end;
} table, copy;
volatile int three = 3;

__attribute__((noinline)) int *pick(int **slots) {
  return slots[three]; // breach
}

__attribute__((noinline)) void duplicate(int **to, int **from) {
  memcpy(to, from, (three + 1) * sizeof *to); // breach
}

int main(void) {
  static int number;
  table.last = &number;
  duplicate(copy.slots, table.slots);
  return *pick(table.slots) + *copy.last;
}
