// A model keeps the event's address, and a call that has no model gives it back.
#define _GNU_SOURCE
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <unistd.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int watched, other;
static volatile long wait_number = SYS_epoll_pwait;

int main(void) {
  int ends[2], poller = epoll_create1(0);
  struct epoll_event wanted = {EPOLLOUT, {.ptr = &watched}}, seen;
  if (pipe(ends) || epoll_ctl(poller, EPOLL_CTL_ADD, ends[1], &wanted) ||
      syscall(wait_number, poller, &seen, 1L, -1L, 0L, 0L) != 1)
    return 1;
  MAYALIAS(seen.data.ptr, &watched);
  NOALIAS(seen.data.ptr, &other);
  return 0;
}
