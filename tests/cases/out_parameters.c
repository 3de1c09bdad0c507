// The C library stores pointers through its arguments.
#include <stdlib.h>
#include <string.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static char number[] = "12 rest", words[] = "a b", fields[] = "c:d";

int main(void) {
  char *end, *state, *rest = fields;
  strtol(number, &end, 10);
  MAYALIAS(end, number + 2);
  NOALIAS(end, words);

  strtok_r(words, " ", &state);
  char *word = strtok_r(NULL, " ", &state);
  MAYALIAS(word, words + 2);
  NOALIAS(word, number);

  MAYALIAS(strsep(&rest, ":"), fields);
  MAYALIAS(rest, fields + 2);

  void *first, *second;
  if (posix_memalign(&first, 64, 8) || posix_memalign(&second, 64, 8))
    return 1;
  NOALIAS(first, second);
  free(first);
  free(second);
  return 0;
}
