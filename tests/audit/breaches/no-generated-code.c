#include <string.h>
#include <sys/mman.h>

#ifdef __aarch64__
static const unsigned char leave[] = {0xc0, 0x03, 0x5f, 0xd6};
#else
static const unsigned char leave[] = {0xc3};
#endif

int main(void) {
  char *page = mmap(0, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  memcpy(page, leave, sizeof leave);
  ((void (*)(void))page)(); // breach
}
