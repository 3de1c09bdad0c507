// A stream in memory gives the program its buffer, with what was written to it.
#include <stdio.h>
#include <string.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int written, other;

int main(void) {
  char *buffer = NULL;
  size_t size;
  int *address = &written, *copy;
  FILE *stream = open_memstream(&buffer, &size);
  fwrite(&address, sizeof address, 1, stream);
  fclose(stream);
  memcpy(&copy, buffer, sizeof copy);
  MAYALIAS(copy, &written);
  NOALIAS(copy, &other);
  return 0;
}
