// An address that is sent with a signal arrives in a handler, in a wait and through a descriptor.
#define _GNU_SOURCE
#include <signal.h>
#include <stdint.h>
#include <sys/signalfd.h>
#include <unistd.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int handled, awaited, queued, other;
static void *volatile received;

static void handle(int number, siginfo_t *information, void *context) {
  (void)number, (void)context;
  received = information->si_value.sival_ptr;
}

int main(void) {
  struct sigaction action = {.sa_sigaction = handle, .sa_flags = SA_SIGINFO};
  sigaction(SIGUSR1, &action, 0);
  sigqueue(getpid(), SIGUSR1, (union sigval){.sival_ptr = &handled});
  MAYALIAS(received, &handled);
  NOALIAS(received, &other);

  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, SIGUSR2);
  sigprocmask(SIG_BLOCK, &set, 0);
  siginfo_t information;
  sigqueue(getpid(), SIGUSR2, (union sigval){.sival_ptr = &awaited});
  sigwaitinfo(&set, &information);
  MAYALIAS(information.si_value.sival_ptr, &awaited);

  struct signalfd_siginfo record;
  sigqueue(getpid(), SIGUSR2, (union sigval){.sival_ptr = &queued});
  if (read(signalfd(-1, &set, 0), &record, sizeof record) < 0)
    return 1;
  MAYALIAS((void *)(uintptr_t)record.ssi_ptr, &queued);
  return 0;
}
