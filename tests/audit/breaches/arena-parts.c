#include <stddef.h>

struct pair { long number; int *held; };
static _Alignas(8) char block[64];
char *next = block;

__attribute__((noinline)) void *take(size_t size) {
  char *part = next;
  next += size;
  return part;
}

__attribute__((noinline)) int *held(struct pair *pair) {
  return pair->held; // breach
}

int main(void) {
  static int number;
  struct pair *first = take(sizeof *first);
  first->held = &number;
  next = block;
  return *held(take(sizeof *first));
}
