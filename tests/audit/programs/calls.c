// Varargs, aggregates by value, and calls whose type differs from the callee's.
#include "trick.h"
#include <stdarg.h>

struct two { int *first, *second; };
struct mixed { double number; int *pointer; };
struct big { long pad; int *pointers[4]; };

TRICK int *nth_of_list(int index, va_list list) {
  while (index--)
    (void)va_arg(list, int *);
  return va_arg(list, int *);
}

TRICK int *nth(int index, ...) {
  va_list list, copy;
  va_start(list, index);
  va_copy(copy, list);
  va_end(list);
  int *found = nth_of_list(index, copy);
  va_end(copy);
  return found;
}

TRICK int *from_structs(int which, ...) {
  va_list list;
  va_start(list, which);
  struct mixed mixed = va_arg(list, struct mixed);
  struct big big = va_arg(list, struct big);
  union { double number; int *pointer; } hidden = {va_arg(list, double)};
  va_end(list);
  return which == 0 ? mixed.pointer : which == 1 ? big.pointers[3] : hidden.pointer;
}

TRICK void variadic(void) {
  static int in_register, on_stack, filler, in_mixed, in_big, in_double;
  ARRIVED(nth(1, &filler, &in_register), &in_register);
  ARRIVED(OPAQUE(&nth)(7, &filler, NULL, NULL, NULL, NULL, NULL, NULL, &on_stack), &on_stack);
  struct mixed mixed = {1.0, &in_mixed};
  struct big big = {.pointers[3] = &in_big};
  union { int *pointer; double number; } hidden = {&in_double};
  ARRIVED(from_structs(0, mixed, big, hidden.number), &in_mixed);
  ARRIVED(from_structs(1, mixed, big, hidden.number), &in_big);
  ARRIVED(from_structs(2, mixed, big, hidden.number), &in_double);
}

TRICK struct two swap(struct two pair) { return (struct two){pair.second, pair.first}; }

TRICK struct big change_copy(struct big copy, int *other) {
  *OPAQUE(&copy.pointers[0]) = copy.pointers[1];
  copy.pointers[1] = other;
  return copy;
}

TRICK void by_value(void) {
  static int a, b, kept, other;
  ARRIVED(OPAQUE(&swap)((struct two){&a, &b}).first, &b);
  struct big original = {.pointers[1] = &kept};
  struct big changed = OPAQUE(&change_copy)(original, &other);
  ARRIVED(original.pointers[1], &kept);
  ARRIVED(changed.pointers[0], &kept);
  ARRIVED(changed.pointers[1], &other);
}

TRICK uintptr_t takes_number(uintptr_t number) { return number; }
TRICK int *takes_one(int *only) { return only; }
TRICK int *takes_two(int *first, int *second) { return first ? second : first; }
TRICK struct two gives_two(int *first, int *second) { return (struct two){first, second}; }

// C leaves these undefined, yet programs rely on them, and LLVM passes the registers as they are.
TRICK void other_types(void) {
  static int as_number, extra, unused, as_variadic, first, second, in_pair;
  ARRIVED(OPAQUE((int *(*)(int *))(void *)takes_number)(&as_number), &as_number);
  ARRIVED(OPAQUE((int *(*)(int *, int *))(void *)takes_one)(&extra, &unused), &extra);
  ARRIVED(OPAQUE((int *(*)(int *, ...))(void *)takes_two)(&unused, &as_variadic), &as_variadic);
  ARRIVED(OPAQUE((int *(*)(int *, int *))(void *)gives_two)(&first, &second), &first);
  ARRIVED(OPAQUE((int *(*)(struct two))(void *)takes_two)((struct two){&unused, &in_pair}), &in_pair);
}

TRICK int *count_down(int steps, int *a, int *b) {
  if (!steps)
    return a;
  __attribute__((musttail)) return OPAQUE(&count_down)(steps - 1, b, a);
}

TRICK void *allocate(size_t size) { return malloc(size); }
TRICK void *allocate_zeroed(size_t size) { return memset(allocate(size), 0, size); }
TRICK int **boxed(int *pointer) {
  int **box = allocate_zeroed(sizeof *box);
  *box = pointer;
  return box;
}
TRICK int **boxed_deeply(int depth, int *pointer) { return depth ? OPAQUE(boxed_deeply(depth - 1, pointer)) : boxed(pointer); }

TRICK void contexts(void) {
  static int a, b, c, d, e, f;
  int **first = boxed(&a), **second = boxed(&b), **third = boxed_deeply(5, &c), **fourth = boxed_deeply(0, &d);
  ARRIVED(*first, &a);
  ARRIVED(*second, &b);
  ARRIVED(*third, &c);
  ARRIVED(*fourth, &d);
  ARRIVED(count_down(3, &e, &f), &f);
}

// The inner activation's store must not hide what the outer one's local holds.
TRICK void recursive_local(int depth, int **outer) {
  static int early, late;
  int *local = &early;
  if (depth)
    recursive_local(depth - 1, &local);
  if (outer) {
    local = &late;
    ARRIVED(*outer, &early);
  }
}

TRICK void sized_at_run_time(void) {
  static int old, young;
  int **previous = NULL;
  for (int round = 0; round < OPAQUE(3); round++) {
    int *row[OPAQUE(round + 1)];
    row[round] = &old;
    int **cell = __builtin_alloca(sizeof *cell);
    *cell = row[round];
    ARRIVED(*cell, &old);
  }
  for (int round = 0; round < OPAQUE(2); round++) {
    int **cell = __builtin_alloca(sizeof *cell);
    *cell = &young;
    if (previous)
      ARRIVED(*previous, &old);
    *cell = &old;
    previous = cell;
  }
}

int main(void) {
  variadic();
  by_value();
  other_types();
  contexts();
  recursive_local(1, NULL);
  sized_at_run_time();
}
