// A list node holds the exclusive or of its neighbours' addresses.
#include <stdint.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct node {
  volatile uintptr_t link;
};

static struct node first, middle, last;
static int other;

int main(void) {
  middle.link = (uintptr_t)&first ^ (uintptr_t)&last;
  struct node *next = (struct node *)(middle.link ^ (uintptr_t)&first);
  MAYALIAS(next, &last);
  NOALIAS(next, &other);
  return 0;
}
