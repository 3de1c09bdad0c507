// A stream keeps the buffer that it is given, and later output lands in it.
#include <stdio.h>
#include <string.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int target, other;
static char buffer[BUFSIZ], memory[64];

int main(void) {
  FILE *file = tmpfile(), *stream = fmemopen(memory, sizeof memory, "w");
  if (!file || !stream || setvbuf(file, buffer, _IOFBF, sizeof buffer))
    return 1;
  MAYALIAS(file->_IO_buf_base, buffer);
  NOALIAS(file, stream);

  int *sent = &target, *found;
  fwrite(&sent, sizeof sent, 1, stream);
  fflush(stream);
  memcpy(&found, memory, sizeof found);
  MAYALIAS(found, &target);
  NOALIAS(found, &other);
  return fclose(file) || fclose(stream);
}
