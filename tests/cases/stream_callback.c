// Flushing a custom stream calls the program back.
#define _GNU_SOURCE
#include <stdio.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int before, cookie, other;
static int *volatile slot;
static const char *volatile seen;
static char large[4 * BUFSIZ];

static ssize_t on_write(void *state, const char *bytes, size_t size) {
  slot = state;
  seen = bytes;
  return bytes ? (ssize_t)size : 0;
}

int main(void) {
  FILE *stream = fopencookie(&cookie, "w", (cookie_io_functions_t){.write = on_write});
  if (!stream)
    return 1;
  fputs("text", stream);
  slot = &before;
  fflush(stream);
  MAYALIAS(slot, &cookie);
  NOALIAS(slot, &other);

  setvbuf(stream, NULL, _IONBF, 0);
  fwrite(large, 1, sizeof large, stream);
  MAYALIAS(seen, large);
  return fclose(stream);
}
