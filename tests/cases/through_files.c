// Pointers come back through a pipe, with gathered writes, and through a file.
#include <stdio.h>
#include <sys/uio.h>
#include <unistd.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int piped, filed, other;

int main(void) {
  int ends[2], *sent = &piped, *received = NULL;
  struct iovec vector = {&sent, sizeof sent};
  if (pipe(ends) || writev(ends[1], &vector, 1) < 0 || read(ends[0], &received, sizeof received) < 0)
    return 1;
  MAYALIAS(received, &piped);
  NOALIAS(received, &other);

  int *saved = &filed, *loaded = NULL;
  FILE *file = tmpfile();
  if (!file || fwrite(&saved, sizeof saved, 1, file) != 1 || fseek(file, 0, SEEK_SET) ||
      fread(&loaded, sizeof loaded, 1, file) != 1)
    return 1;
  MAYALIAS(loaded, &filed);
  return fclose(file);
}
