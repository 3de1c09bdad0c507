static int *same(int *pointer) { return pointer; }

void (*volatile hook)(int *);

int main(void) {
  int number;
  hook = (void (*)(int *))(void (*)(void))same;
  hook(&number); // breach
}
