// assume: separate-owners
// The arguments, the environment, errno and messages lie apart, but each is one piece of memory.
#define _GNU_SOURCE
#include <errno.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static char entry[] = "ADDED=1", name[] = "program";

int main(int count, char **arguments, char **environment) {
  (void)count;
  MAYALIAS(environment, environ);
  MAYALIAS(arguments[0], program_invocation_name);
  NOALIAS(arguments, environment);
  NOALIAS(arguments[0], getenv("PATH"));
  NOALIAS(&errno, strerror(EDOM));
  NOALIAS(localeconv()->decimal_point, arguments[0]);
  MAYALIAS(strerror(EDOM), strerror(EDOM));
  environment[0] = entry;
  MAYALIAS(environ[0], entry);
  MAYALIAS(getenv("ADDED"), entry + 6);
  arguments[0] = name;
  MAYALIAS(arguments[0], name);
}
