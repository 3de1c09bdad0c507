#include <string.h>

struct from { long length; int *text; } from;
struct to { int *first, *total; } to;

__attribute__((noinline)) void set(struct from *it, int *text) { it->text = text; }
__attribute__((noinline)) void copy(void *target, void *source) { memcpy(target, source, sizeof to); }
__attribute__((noinline)) int *get(struct to *it) {
  return it->total; // breach
}

int main(void) {
  static int number;
  set(&from, &number);
  copy(&to, &from);
  return *get(&to);
}
