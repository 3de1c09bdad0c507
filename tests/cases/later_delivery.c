// Batched and asynchronous transfers carry an address, and a timer hands its value to a new thread.
#define _GNU_SOURCE
#include <aio.h>
#include <fcntl.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int batched, spliced, direct, stored, completed, timed, other;
static void *volatile delivered;
static sem_t done;

static void on_event(union sigval value) {
  delivered = value.sival_ptr;
  sem_post(&done);
}

static int transfers(void) {
  int ends[2], *sent = &batched, *received = NULL;
  struct iovec from = {&sent, sizeof sent}, to = {&received, sizeof received};
  struct mmsghdr out[2] = {[1].msg_hdr = {.msg_iov = &from, .msg_iovlen = 1}};
  struct mmsghdr in[2] = {[1].msg_hdr = {.msg_iov = &to, .msg_iovlen = 1}};
  if (socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) || sendmmsg(ends[0], out, 2, 0) != 2 ||
      recvmmsg(ends[1], in, 2, 0, NULL) != 2)
    return 1;
  MAYALIAS(received, &batched);
  NOALIAS(received, &other);

  int *in_pipe = &spliced, *from_pipe = NULL;
  if (pipe(ends) || vmsplice(ends[1], &(struct iovec){&in_pipe, sizeof in_pipe}, 1, 0) < 0 ||
      preadv2(ends[0], &(struct iovec){&from_pipe, sizeof from_pipe}, 1, -1, 0) < 0)
    return 1;
  MAYALIAS(from_pipe, &spliced);

  int *written = &direct, *read_back = NULL;
  syscall(SYS_write, ends[1], &written, sizeof written);
  syscall(SYS_read, ends[0], &read_back, sizeof read_back);
  MAYALIAS(read_back, &direct);
  return 0;
}

static int events(void) {
  static int *saved = &stored, *loaded;
  int file = fileno(tmpfile());
  struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = on_event};
  event.sigev_value.sival_ptr = &completed;
  struct aiocb save = {file, .aio_buf = &saved, .aio_nbytes = sizeof saved, .aio_sigevent = event};
  if (sem_init(&done, 0, 0) || aio_write(&save) || sem_wait(&done))
    return 1;
  MAYALIAS(delivered, &completed);
  NOALIAS(delivered, &stored);

  struct aiocb load = {file, LIO_READ, .aio_buf = &loaded, .aio_nbytes = sizeof loaded};
  load.aio_sigevent.sigev_notify = SIGEV_NONE;
  if (lio_listio(LIO_WAIT, (struct aiocb *[]){&load}, 1, NULL))
    return 1;
  MAYALIAS(loaded, &stored);

  timer_t timer;
  event.sigev_value.sival_ptr = &timed;
  if (timer_create(CLOCK_MONOTONIC, &event, &timer) ||
      timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL) || sem_wait(&done))
    return 1;
  MAYALIAS(delivered, &timed);
  return 0;
}

int main(void) { return transfers() || events(); }
