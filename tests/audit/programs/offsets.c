// Negative and variable offsets, and memory that is used under several types.
#include "trick.h"
#include <stddef.h>
#include <sys/mman.h>

struct link { struct link *next; };
struct item { int *before; struct link link; int *after; };

TRICK void container_of(void) {
  static int before, after;
  struct item *item = malloc(sizeof *item);
  *item = (struct item){&before, {&item->link}, &after};
  struct item *back = (struct item *)((char *)OPAQUE(item->link.next) - offsetof(struct item, link));
  ARRIVED(back->before, &before);
  ARRIVED(*(int **)((char *)back + OPAQUE(offsetof(struct item, after))), &after);
}

TRICK void walks_over_fields(void) {
  static int a, b, c;
  static struct { int *head[1]; int *middle; int *tail[2]; } record = {{&a}, &b, {NULL, &c}};
  int *last = NULL;
  for (int **cursor = OPAQUE(&record.head[0]); cursor != record.tail + 2; cursor++)
    last = OPAQUE(*cursor);
  ARRIVED(last, &c);
  for (int **cursor = OPAQUE(record.tail + 2); cursor != record.head;)
    last = OPAQUE(*--cursor);
  ARRIVED(last, &a);
  ARRIVED(OPAQUE(record.tail + 0)[OPAQUE(-1)], &b);
}

TRICK void two_strides(void) {
  static int target;
  struct three { int *a, *b, *c; } *threes = calloc(4, sizeof *threes);
  struct two { int *a, *b; } *twos = (struct two *)threes;
  threes[OPAQUE(1)].a = &target;
  ARRIVED(*OPAQUE(&twos[OPAQUE(1)].b), &target);
}

TRICK void narrow_indices(void) {
  static int wrapped, negative, masked;
  static int *table[300];
  table[4] = &wrapped;
  table[22] = &negative;
  table[263] = &masked;
  ARRIVED(table[(unsigned char)(OPAQUE(250) + 10)], &wrapped);
  ARRIVED((table + 150)[(signed char)OPAQUE(128)], &negative);
  ARRIVED(table[256 + (OPAQUE(-1) & 7)], &masked);
  ARRIVED((table + 25)[OPAQUE(-13) % 10], &negative);
}

TRICK void header_in_front(void) {
  static int owner;
  int **block = malloc(3 * sizeof *block);
  block[0] = &owner;
  void *payload = OPAQUE(block + 1);
  block = realloc((int **)payload - 1, 4000);
  ARRIVED(block[0], &owner);
}

TRICK void slides(void) {
  static int target, copied;
  int *cells[6] = {&target};
  for (int step = 0; step < OPAQUE(4); step++)
    memmove(cells + 1, cells, OPAQUE(5 * sizeof *cells));
  ARRIVED(cells[4], &target);
  struct { int *a, *b; } from = {NULL, &copied};
  char buffer[64];
  memcpy(buffer + OPAQUE(5), &from, sizeof from);
  int *back;
  memcpy(&back, OPAQUE(buffer + 13), sizeof back);
  ARRIVED(back, &copied);
}

// None of these stores replaces all that its target may hold.
TRICK void weak_updates(void) {
  static int old, young, *cells[2], *left, *right;
  cells[0] = cells[1] = &old;
  cells[OPAQUE(0)] = &young;
  ARRIVED(cells[1], &old);
  left = right = &old;
  *(OPAQUE(1) ? &left : &right) = &young;
  ARRIVED(*OPAQUE(&right), &old);
  memset(&right, 0, OPAQUE(0));
  memcpy(&right, &left, OPAQUE(0));
  ((volatile char *)&right)[7] = 0;
  ARRIVED(*OPAQUE(&right), &old);
  int **blocks[2];
  for (int index = 0; index < OPAQUE(2); index++)
    *(blocks[index] = malloc(sizeof(int *))) = &old;
  *blocks[1] = &young;
  ARRIVED(*blocks[0], &old);
}

TRICK void zeros(void) {
  static int target;
  static int *never_set[2];
  int *cleared[2] = {&target, &target};
  memset(OPAQUE(&cleared[0]), OPAQUE(0), sizeof cleared);
  ARRIVED(cleared[1], NULL);
  ARRIVED(*OPAQUE(&never_set[1]), NULL);
  ARRIVED(*OPAQUE((int **)calloc(1, sizeof(int *))), NULL);
  ARRIVED(malloc(OPAQUE(SIZE_MAX)), NULL);
}

TRICK void bump_allocated(void) {
  static int target;
  static _Alignas(16) char pool[256];
  static char *volatile top = pool + 1;
  int **cell = (int **)(((uintptr_t)top + 15) / 16 * 16);
  *cell = &target;
  ARRIVED(*(int **)OPAQUE(pool + 16), &target);
}

TRICK void fixed_address(void) {
  static int target, aliased;
  int **const fixed = (int **)0x7000000000;
  int **mapped = mmap(fixed, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);
  if (mapped != fixed)
    return;
  *(int *volatile *)0x7000000000 = &target;
  ARRIVED(OPAQUE(mapped)[0], &target);
  OPAQUE(mapped)[1] = &aliased;
  ARRIVED(*OPAQUE((int **)0x7000000008), &aliased);
}

int main(void) {
  container_of();
  walks_over_fields();
  two_strides();
  narrow_indices();
  header_in_front();
  slides();
  weak_updates();
  zeros();
  bump_allocated();
  fixed_address();
}
