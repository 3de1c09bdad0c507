// The program's definition of `optarg` takes the place of the library's, and `getopt` writes it.
#include <unistd.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

char *optarg;
static char option[] = "-xvalue";
static int other;

int main(void) {
  char *arguments[] = {"program", option, 0};
  optarg = 0;
  getopt(2, arguments, "x:");
  MAYALIAS(optarg, option + 2);
  NOALIAS(optarg, &other);
  return 0;
}
