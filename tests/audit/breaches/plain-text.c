#include <stdio.h>

int main(void) {
  static int number;
  char text[32];
  void *pointer = 0;
  snprintf(text, sizeof text, "%p", (void *)&number);
  sscanf(text, "%p", &pointer); // breach
  return *(int *)pointer;
}
