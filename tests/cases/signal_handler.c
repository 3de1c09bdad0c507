// A signal handler's store lands between a store and a load.
#include <signal.h>
#include <stddef.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int mine, theirs, other;
static int *volatile slot;

static void handle(int signal, siginfo_t *information, void *context) {
  if (signal && information && context)
    slot = &theirs;
}

int main(void) {
  struct sigaction action = {.sa_sigaction = handle, .sa_flags = SA_SIGINFO}, old;
  if (sigaction(SIGUSR1, &action, NULL))
    return 1;
  slot = &mine;
  raise(SIGUSR1);
  MAYALIAS(slot, &theirs);
  NOALIAS(slot, &other);
  if (sigaction(SIGUSR1, NULL, &old))
    return 1;
  MAYALIAS((void *)old.sa_sigaction, (void *)handle);
  return 0;
}
