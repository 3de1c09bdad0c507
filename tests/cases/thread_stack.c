// The library gives back the stack that it was given, through the options and through the thread.
#define _GNU_SOURCE
#include <pthread.h>
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int other;
static void *found;

static void *run(void *argument) {
  pthread_attr_t own;
  size_t size;
  pthread_getattr_np(pthread_self(), &own);
  pthread_attr_getstack(&own, &found, &size);
  return argument;
}

int main(void) {
  pthread_attr_t options;
  pthread_t thread;
  void *stack = aligned_alloc(4096, 1 << 18), *got = 0;
  size_t size;
  if (pthread_attr_init(&options) || pthread_attr_setstack(&options, stack, 1 << 18) ||
      pthread_attr_getstack(&options, &got, &size) || pthread_create(&thread, &options, run, 0) ||
      pthread_join(thread, 0))
    return 1;
  MAYALIAS(got, stack);
  MAYALIAS(found, stack);
  NOALIAS(got, &other);
  return 0;
}
