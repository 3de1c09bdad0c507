// The kernel tells a handler the address of a fault and the stack that it runs on.
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static char *buffer, stack[1 << 16];
static int other;

static void handle(int number, siginfo_t *information, void *context) {
  (void)number;
  MAYALIAS(information->si_addr, buffer);
  MAYALIAS(((ucontext_t *)context)->uc_stack.ss_sp, stack);
  NOALIAS(buffer, &other);
  mprotect(buffer, 4096, PROT_READ | PROT_WRITE);
}

int main(void) {
  struct sigaction action = {.sa_sigaction = handle, .sa_flags = SA_SIGINFO | SA_ONSTACK};
  stack_t own = {.ss_sp = stack, .ss_size = sizeof stack};
  buffer = aligned_alloc(4096, 4096);
  if (sigaltstack(&own, 0) || sigaction(SIGSEGV, &action, 0) || mprotect(buffer, 4096, PROT_READ))
    return 1;
  *(volatile char *)buffer = 1;
  return 0;
}
