// Atomics, threads, thread-locals, signals and processes.
#include "trick.h"
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

TRICK void atomics(void) {
  static int a, b, c, row[4];
  static int *_Atomic cell = &a;
  ARRIVED(atomic_exchange(&cell, &b), &a);
  int *expected = &c;
  atomic_compare_exchange_strong(&cell, &expected, &c);
  ARRIVED(expected, &b);
  atomic_compare_exchange_strong(&cell, &expected, row);
  atomic_fetch_add(&cell, 2);
  ARRIVED(cell, row + 2);
  static _Atomic uintptr_t bits;
  static int merged;
  atomic_fetch_or(&bits, (uintptr_t)&merged);
  ARRIVED(bits, &merged);
}

static sem_t to_worker, to_main;
static int *shared, from_main, from_worker, result, exited, own_of_main, own_of_worker;
static _Thread_local int *own;

TRICK void *worker(void *argument) {
  int **own_of_other = argument;
  *own_of_other = &own_of_main;
  own = &own_of_worker;
  ARRIVED(*own_of_other, &own_of_main);
  shared = NULL;
  sem_post(&to_main);
  sem_wait(&to_worker);
  ARRIVED(shared, &from_main);
  shared = &from_worker;
  return &result;
}

static void forget(void *value) { shared = value; }

TRICK void *leaves_early(void *key) {
  static int specific;
  pthread_setspecific(*(pthread_key_t *)key, &specific);
  pthread_exit(&exited);
}

TRICK void threads(void) {
  pthread_t thread;
  void *back;
  sem_init(&to_worker, 0, 0);
  sem_init(&to_main, 0, 0);
  own = NULL;
  pthread_create(&thread, NULL, worker, &own);
  sem_wait(&to_main);
  ARRIVED(own, &own_of_main);
  shared = &from_main;
  sem_post(&to_worker);
  pthread_join(thread, &back);
  ARRIVED(shared, &from_worker);
  ARRIVED(back, &result);

  pthread_key_t key;
  pthread_key_create(&key, forget);
  pthread_create(&thread, NULL, leaves_early, &key);
  shared = NULL;
  pthread_join(thread, &back);
  ARRIVED(back, &exited);
  (void)OPAQUE(shared);
}

static int *once_cell, set_once;
static void run_once(void) { once_cell = &set_once; }

static int *volatile from_handler, *volatile seen_by_handler;
static int in_handler, queued, brief;

static void plain_handler(int number) {
  (void)number;
  ARRIVED(seen_by_handler, &brief);
  from_handler = &in_handler;
}

static void detailed_handler(int number, siginfo_t *info, void *context) {
  (void)number, (void)context;
  from_handler = info->si_value.sival_ptr;
}

TRICK void signals(void) {
  signal(SIGUSR1, plain_handler);
  from_handler = NULL;
  seen_by_handler = &brief;
  raise(SIGUSR1);
  seen_by_handler = NULL;
  ARRIVED(from_handler, &in_handler);
  ARRIVED(signal(SIGUSR1, SIG_DFL), plain_handler);

  struct sigaction action = {.sa_sigaction = detailed_handler, .sa_flags = SA_SIGINFO}, old;
  sigaction(SIGUSR2, &action, NULL);
  sigqueue(getpid(), SIGUSR2, (union sigval){.sival_ptr = &queued});
  ARRIVED(from_handler, &queued);
  sigaction(SIGUSR2, NULL, &old);
  ARRIVED(old.sa_sigaction, detailed_handler);
}

static int *after_fork, in_child;
static void on_fork(void) { after_fork = &in_child; }

TRICK void processes(void) {
  static int piped;
  int ends[2], *received = NULL, *sent = &piped;
  if (pipe(ends))
    abort();
  pthread_atfork(NULL, NULL, on_fork);
  after_fork = NULL;
  if (fork() == 0) {
    ARRIVED(after_fork, &in_child);
    _exit(write(ends[1], &sent, sizeof sent) < 0);
  }
  wait(NULL);
  if (read(ends[0], &received, sizeof received) < 0)
    abort();
  ARRIVED(received, &piped);
}

int main(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  atomics();
  threads();
  once_cell = NULL;
  pthread_once(&once, run_once);
  ARRIVED(once_cell, &set_once);
  signals();
  processes();
}
