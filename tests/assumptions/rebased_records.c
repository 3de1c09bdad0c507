// assume: array-bounds
// A place in a new block that is found by a difference of pointers keeps to its member.
#include <stdlib.h>
#include <string.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct entry { int *key, *value; };
struct list { struct entry *start, *end; };
static int key, value;

__attribute__((noinline)) void add(struct list *list) {
  char *block = malloc(64 * sizeof(struct entry));
  memcpy(block, list->start, (char *)list->end - (char *)list->start);
  struct entry *last = (struct entry *)(block + ((char *)list->end - (char *)list->start));
  last->key = &key;
  last->value = &value;
  *list = (struct list){(struct entry *)block, last + 1};
}

int main(void) {
  static struct entry none[1];
  struct list list = {none, none};
  add(&list);
  add(&list);
  MAYALIAS(list.start[1].value, &value);
  NOALIAS(list.start[1].value, &key);
}
