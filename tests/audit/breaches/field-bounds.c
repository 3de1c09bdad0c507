struct table {
  int *slots[2], *spare, *last;
} table;
volatile int three = 3;

int main(void) {
  static int number;
  table.last = &number;
  return *table.slots[three]; // breach
}
