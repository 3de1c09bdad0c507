// Memory that is used under several types, in the ways that the rules allow.
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define APART __attribute__((noinline))

struct link {
  struct link *next, *previous;
};
struct point {
  double x, y;
};

APART void join(struct link *link, struct link *to) { link->previous = to; }
APART void imitate(struct link *link, struct link *model) { link->previous = model->previous; }
APART struct link *previous(struct link *link) { return link->previous; }
APART void place(struct point *point, double y) { point->y = y; }
APART double height(struct point *point) { return point->y; }

APART double both(struct link *link, struct point *point) {
  link->previous = link;
  point->y = 2;
  return point->y;
}

struct flags {
  long count;
  unsigned long is_set : 1, rest : 63;
};
APART void set(struct flags *flags) { flags->is_set = 1; }

// Generic code moves anything as integers.
APART void swap(long *first, long *second) {
  long kept = *first;
  *first = *second;
  *second = kept;
}

// A buffer is read through a type without alignment.
typedef int __attribute__((aligned(1))) unaligned;
APART int peek(const unaligned *bytes) { return *bytes; }

// One routine links the nodes of any list.
struct node {
  struct node *next;
};
APART void append(struct node *node, struct node *next) { node->next = next; }
APART struct link *next(struct link *link) { return link->next; }

int main(void) {
  void *volatile block = malloc(sizeof(struct point));
  volatile size_t size = sizeof(struct point);
  int wrong = 0, ends[2];
  join(block, block);
  wrong |= previous(block) != block;
  place(block, 1);
  wrong |= height(block) != 1 || both(block, block) != 2;

  // A member that was never set is copied.
  struct link other;
  imitate(&other, block);
  set(block);

  struct point points[2];
  place(&points[0], 1);
  place(&points[1], 2);
  swap((long *)&points[0].y, (long *)&points[1].y);
  wrong |= height(&points[0]) != 2;
  place(&points[0], 0);
  wrong |= peek((unaligned *)&points[0].y);
  append(block, block);
  wrong |= next(block) != block;

  // A library writes the very bytes that were there.
  place(block, 0);
  memset(block, 0, size);
  wrong |= previous(block) != NULL;
  place(block, 0);
  if (pipe(ends) || write(ends[1], block, size) < 0 || read(ends[0], block, size) < 0)
    return 1;
  wrong |= previous(block) != NULL;

  // A number is copied as bytes, and read as another type.
  struct point point = {0, 0};
  place(&point, 0);
  memcpy(block, &point, size);
  return wrong || previous(block);
}
