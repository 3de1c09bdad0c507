// The C allocator, on the arena. Libraries call it too, and their blocks stay `external` until an
// allocating call of the module claims them. The definitions are weak: a program's own win.
#pragma once
#include "arena.h"
#include "plan.h"

#define REPLACEABLE __attribute__((weak))

// A block's object before any call has claimed it.
#define UNCLAIMED NOWHERE

// This thread's latest blocks, from which a call picks those that were made while it ran.
enum { RECENT_BLOCKS = 256 };
static THREAD_LOCAL struct block *recent_blocks[RECENT_BLOCKS];
static THREAD_LOCAL uint64_t blocks_made;

static void *heap_block(size_t size, size_t alignment, bool zeroed) {
  struct block *block = allocate(HEAP, size, alignment, UNCLAIMED);
  if (!block) {
    errno = ENOMEM;
    return NULL;
  }
  recent_blocks[blocks_made++ % RECENT_BLOCKS] = block;
  void *bytes = (void *)first_byte(block);
  // A huge block is often a reservation, most of which is never touched.
  const size_t most_filled = (size_t)1 << 28;
  return zeroed ? bytes : memset(bytes, FILL, size < most_filled ? size : most_filled);
}

static struct block *live_heap_block(const void *pointer) {
  struct block *block = in_arena((uintptr_t)pointer) ? block_at((uintptr_t)pointer) : NULL;
  return block && block->use == HEAP ? block : NULL;
}

static void free_block(void *pointer) {
  struct block *block = live_heap_block(pointer);
  if (block)
    release(block);
}

REPLACEABLE void *malloc(size_t size) { return heap_block(size, 0, false); }

REPLACEABLE void free(void *pointer) { free_block(pointer); }

REPLACEABLE void *calloc(size_t count, size_t each) {
  size_t size = 0;
  return heap_block(__builtin_mul_overflow(count, each, &size) ? SIZE_MAX : size, 0, true);
}

REPLACEABLE void *realloc(void *pointer, size_t size) {
  struct block *old = live_heap_block(pointer);
  if (old && size == 0) {
    release(old);
    return NULL;
  }
  void *moved = heap_block(size, 0, false);
  if (moved && old) {
    size_t kept = old->size < size ? old->size : size;
    memcpy(moved, pointer, kept);
    copy_marks(NO_COPIER, (uintptr_t)moved, (uintptr_t)pointer, kept);
    release(old);
  }
  return moved;
}

static void *aligned_block(size_t alignment, size_t size) {
  if (alignment & (alignment - 1)) {
    errno = EINVAL;
    return NULL;
  }
  return heap_block(size, alignment, false);
}

REPLACEABLE void *memalign(size_t alignment, size_t size) { return aligned_block(alignment, size); }

REPLACEABLE void *aligned_alloc(size_t alignment, size_t size) {
  return aligned_block(alignment, size);
}

REPLACEABLE int posix_memalign(void **result, size_t alignment, size_t size) {
  if (alignment < sizeof(void *) || (alignment & (alignment - 1)))
    return EINVAL;
  void *bytes = heap_block(size, alignment, false);
  if (!bytes)
    return ENOMEM;
  *result = bytes;
  return 0;
}

REPLACEABLE void *valloc(size_t size) { return heap_block(size, (size_t)getpagesize(), false); }

REPLACEABLE void *pvalloc(size_t size) {
  size_t page = (size_t)getpagesize();
  return heap_block(size > SIZE_MAX - page ? size : round_up(size, page), page, false);
}

REPLACEABLE size_t malloc_usable_size(void *pointer) {
  struct block *block = live_heap_block(pointer);
  return block ? block->size : 0;
}

// Gives `object` the unclaimed blocks that this thread made since `blocks_made` was `since`: all
// of them, or only the one around `pointer`.
static void claim(uint64_t since, uint32_t object, bool all, const void *pointer) {
  struct block *wanted = live_heap_block(pointer);
  if (blocks_made - since > RECENT_BLOCKS)
    since = blocks_made - RECENT_BLOCKS;
  for (; since < blocks_made; since++) {
    struct block *block = recent_blocks[since % RECENT_BLOCKS];
    if (block->use != HEAP || block->object != UNCLAIMED || !(all || block == wanted))
      continue;
    block->object = object;
    // A library may keep a header of its own in front, as `__cxa_allocate_exception` does.
    uintptr_t header = (uintptr_t)pointer - first_byte(block);
    if (!all && header <= block->size && header <= UINT16_MAX) {
      block->start += (uint32_t)header;
      block->size -= header;
    }
  }
}
