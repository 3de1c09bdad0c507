#include <stdint.h>

volatile uintptr_t handle;

__attribute__((noinline)) void hide(int *pointer) {
  handle = (uintptr_t)pointer >> 2; // breach
}

__attribute__((noinline)) int *reveal(void) { return (int *)(handle << 2); }

int main(void) {
  static int number;
  hide(&number);
  return *reveal();
}
