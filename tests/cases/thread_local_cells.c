// A store to one thread's variable leaves another thread's copy as it was.
#include <pthread.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int a, b, other;
static _Thread_local int *volatile own;

static void *work(void *mains) {
  own = &b;
  return *(int *volatile *)mains;
}

int main(void) {
  pthread_t thread;
  void *seen;
  own = &a;
  if (pthread_create(&thread, NULL, work, (void *)&own) || pthread_join(thread, &seen))
    return 1;
  MAYALIAS(seen, &a);
  NOALIAS(seen, &other);
  return 0;
}
