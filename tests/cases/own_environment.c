// The program installs an environment of its own.
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

extern char **environ;

static char entry[] = "NAME=value", other[] = "NAME=other";
static char *entries[] = {entry, NULL};

int main(void) {
  environ = entries;
  char *value = getenv("NAME");
  MAYALIAS(value, entry + 5);
  NOALIAS(value, other);
  return 0;
}
