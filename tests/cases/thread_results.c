// A thread hands pointers back by exiting and through a key's destructor.
#include <pthread.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int exited, kept, other;
static int *volatile destroyed;
static pthread_key_t key;

static void destroy(void *value) { destroyed = value; }
static void make_key(void) { pthread_key_create(&key, destroy); }

static void *work(void *argument) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, make_key);
  pthread_setspecific(key, argument);
  pthread_exit(&exited);
}

int main(void) {
  pthread_t thread;
  void *result;
  destroyed = NULL;
  if (pthread_create(&thread, NULL, work, &kept) || pthread_join(thread, &result))
    return 1;
  MAYALIAS(result, &exited);
  MAYALIAS(destroyed, &kept);
  NOALIAS(result, &kept);
  NOALIAS(destroyed, &other);
  return 0;
}
