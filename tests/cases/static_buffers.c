// Two calls return the same static buffer, and a reentrant one returns the caller's.
#include <time.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

int main(void) {
  time_t now = 0;
  struct tm own = {0};
  struct tm *first = localtime(&now), *second = gmtime(&now);
  MAYALIAS(first, second);
  NOALIAS(first, &own);
  MAYALIAS(gmtime_r(&now, &own), &own);
  MAYALIAS(own.tm_zone, second->tm_zone);
  return 0;
}
