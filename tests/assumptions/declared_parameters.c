// assume: typed-pointers
// flags: -g
// A parameter that is only handed on still has a type, and an end pointer has it too.
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct point { int x, y, z; };
struct node { struct node *next; void *data; };
struct shelf { struct node nodes[2]; int count, spare; };

static struct point origin;
static struct node first;
static struct shelf shelf;
static void *volatile anything;

__attribute__((noinline)) static void take(struct node *node) {
  MAYALIAS(node, &first);
  NOALIAS(node, &origin);
}

__attribute__((noinline)) static void stop_at(struct node *end) { MAYALIAS(end, &shelf.count); }

int main(int count, char **arguments) {
  (void)arguments;
  anything = count > 9 ? (void *)&origin : &first;
  take(anything);
  anything = shelf.nodes + 2;
  stop_at(anything);
}
