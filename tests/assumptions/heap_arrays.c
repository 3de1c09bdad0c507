// assume: typed-objects
// flags: -g
// Only debug info says what these blocks are. One is an array, and one a header with a tail.
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct slot { void *value; char kind; };
struct owner { void *first, *second, *third; };
struct header { int count, room, used, flags; };
struct pair { void *key, *value; };

static int in_slot, in_owner, in_tail;
static struct { struct slot *slots; struct header *header; void *other; } volatile vm;
static void *volatile anything;

__attribute__((noinline)) static void *grab(size_t count, size_t each) { return malloc(count * each); }
__attribute__((noinline)) static void *third_of(struct owner *owner) { return owner->third; }
__attribute__((noinline)) static void *value_of(struct pair *pair) { return pair->value; }
static struct slot *slots;
static struct header *header;

int main(int count, char **arguments) {
  static struct owner owner = {.third = &in_owner};
  slots = grab(count + 3, sizeof *slots);
  header = malloc(sizeof *header + count * sizeof(struct pair));
  vm.other = grab(count, sizeof *arguments);
  vm.slots = slots;
  vm.header = header;
  vm.slots[1].value = &in_slot;
  struct pair *tail = (struct pair *)(vm.header + 1);
  tail->value = &in_tail;
  MAYALIAS(value_of(tail), &in_tail);
  anything = count > 9 ? (void *)vm.slots : &owner;
  MAYALIAS(third_of(anything), &in_owner);
  NOALIAS(third_of(anything), &in_slot);
}
