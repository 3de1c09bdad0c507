// One cause of lost precision for each macro, on the line that names it. Each makes `got` point to
// `theirs` as well as `mine`. With MENDED the source has the remedy.
#include <stdint.h>
#include <stdlib.h>

static int mine, theirs;

#if defined(LOST_OFFSET)
struct table {
  int *slots[4];
  int *kept;
};

static void put(struct table *table, int index, int *value) {
#ifdef MENDED
  table->slots[(size_t)index % 4] = value;
#else
  table->slots[index] = value; // LOST_OFFSET
#endif
}

static int *fetch(int index) {
  static struct table table;
  table.kept = &mine;
  put(&table, index, &theirs);
  return table.kept;
}

#elif defined(NO_MODEL)
void vendor_trace(int **slot);

static int *fetch(int index) {
  int *first = &mine, *second = &theirs;
  for (int turn = 0; turn < index; turn++)
    vendor_trace(turn ? &first : &second); // NO_MODEL
  return first;
}

#elif defined(OPEN_WORLD)
void vendor_tick(int count);
int *first = &mine, *second = &theirs;

static int *fetch(int index) {
  vendor_tick(index); // OPEN_WORLD
  return first;
}

#elif defined(UNKNOWN_CODE)
static int *fetch(int index) {
  int *slots[] = {&mine, &theirs};
#ifndef MENDED
  __asm__ volatile("prefetcht0 (%0)" : : "r"(slots) : "memory"); // UNKNOWN_CODE
#endif
  return index ? slots[0] : 0;
}

#elif defined(ALLOCATOR)
static _Alignas(16) char arena[4096];
static size_t used;

static void *take(size_t size) { // ALLOCATOR
  void *start = arena + used;
  used += size;
  return start;
}

static int *fetch(int index) {
  int **first = take(8 * index), **second = take(8 * index);
  *first = &mine;
  *second = &theirs;
  return *first;
}

#elif defined(INTEGER_TO_POINTER)
static int *fetch(int index) {
#ifdef MENDED
  return index ? &mine : 0;
#else
  return (int *)(index ? (uintptr_t)&mine : (uintptr_t)rand() * 4096); // INTEGER_TO_POINTER
#endif
}

#elif defined(POINTER_IN_PIECES)
static union {
  int *pointer;
  int number;
} from, to;

static int *fetch(int index) {
  from.pointer = &theirs;
  to.pointer = &mine;
  if (index > 9)
    to.number = from.number; // POINTER_IN_PIECES
  return to.pointer;
}

#elif defined(UNIFICATION)
static int *fetch(int index) {
  *(index ? &mine : &theirs) = 1;
  return &mine;
}

#else
static int *same(int *pointer) { return pointer; } // MERGED_CONTEXTS BUDGET

static int *fetch(int index) {
  *same(&theirs) = index;
  return same(&mine);
}
#endif

int main(int count, char **arguments) {
  (void)arguments;
  int *got = fetch(count);
  return *got + theirs;
}
