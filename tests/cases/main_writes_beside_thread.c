// Between a thread's two loads, main writes: the second need not repeat the first.
#include <pthread.h>
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);
static int first, second, other;
static int *shared = &first;
static pthread_barrier_t turn;
static void *watch(void *unused) {
  int *before = shared;
  pthread_barrier_wait(&turn);
  pthread_barrier_wait(&turn);
  int *after = shared;
  NOALIAS(before, after);
  MAYALIAS(after, &second);
  NOALIAS(after, &other);
  return unused;
}
int main(void) {
  pthread_t thread;
  pthread_barrier_init(&turn, 0, 2);
  pthread_create(&thread, 0, watch, 0);
  pthread_barrier_wait(&turn);
  shared = &second;
  pthread_barrier_wait(&turn);
  pthread_join(thread, 0);
}
