// A collector's allocator goes through a hook and an out parameter, and links each block into one list.
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct header { struct header *next; int kind; };
struct heap { void *(*resize)(void *, size_t); struct header *all; size_t used; };
struct cell { struct header header; int *(*read)(void); };
struct task { struct header header; int *(*run)(void); };

static int cell_value, task_value;
static int *read_cell(void) { return &cell_value; }
static int *run_task(void) { return &task_value; }

static void *resize(void *block, size_t size) { return realloc(block, size); }

__attribute__((noinline)) int try_allocate(struct heap *heap, size_t size, void **block) {
  heap->used += size;
  return (*block = heap->resize(NULL, size)) != NULL;
}

__attribute__((noinline)) void *allocate(struct heap *heap, size_t size) {
  void *block;
  if (!try_allocate(heap, size, &block) && !try_allocate(heap, size, &block))
    abort();
  return block;
}

__attribute__((noinline)) void *new_object(struct heap *heap, int kind, size_t size) {
  struct header *object = allocate(heap, size);
  object->kind = kind;
  object->next = heap->all;
  return heap->all = object;
}

__attribute__((noinline)) struct cell *new_cell(struct heap *heap) {
  struct cell *cell = new_object(heap, 1, sizeof *cell);
  cell->read = read_cell;
  return cell;
}

__attribute__((noinline)) struct task *new_task(struct heap *heap) {
  struct task *task = new_object(heap, 2, sizeof *task);
  task->run = run_task;
  return task;
}

int main(void) {
  struct heap heap = {resize, NULL, 0};
  struct cell *cell = new_cell(&heap);
  struct task *task = new_task(&heap);
  int *got = cell->read(); // calls: read_cell
  MAYALIAS(got, &cell_value);
  MAYALIAS(task->header.next, cell);
  NOALIAS(got, &task_value);
  NOALIAS(cell, task);
  return 0;
}
