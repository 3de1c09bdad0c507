#include <sys/mman.h>

volatile unsigned long pages = 0x123450;

int main(void) {
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
  if (mmap((void *)0x1234500000, 4096, PROT_READ | PROT_WRITE, flags, -1, 0) == MAP_FAILED)
    return 1;
  return *(int *)(pages << 16); // breach
}
