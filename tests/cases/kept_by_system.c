// The environment, the option parser and the kernel give kept pointers back.
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static char entry[] = "NAME=value", option[] = "-xvalue";
static int watched;

int main(void) {
  putenv(entry);
  char *value = getenv("NAME");
  MAYALIAS(value, entry + 5);
  NOALIAS(value, option);

  char *arguments[] = {"program", option, NULL};
  optarg = NULL;
  getopt(2, arguments, "x:");
  MAYALIAS(optarg, option + 2);

  int ends[2], poller = epoll_create1(0);
  struct epoll_event wanted = {EPOLLOUT, {.ptr = &watched}}, seen;
  if (pipe(ends) || epoll_ctl(poller, EPOLL_CTL_ADD, ends[1], &wanted) ||
      epoll_wait(poller, &seen, 1, 0) != 1)
    return 1;
  MAYALIAS(seen.data.ptr, &watched);
  NOALIAS(seen.data.ptr, entry);
  return 0;
}
