// The memory of all heap blocks, and of all stack objects whose address is used.
//
// No address is handed out twice: the quarantine never ends. So an address names one allocation
// for the whole run, and a dangling pointer is never mistaken for a pointer to a newer object.
// Only the pages go back to the kernel, once all blocks of a chunk are dead.
//
// A chunk holds slots of one power-of-two size, or is part of one large slot. A slot holds a
// header, the block, and padding, so the address one past a block's end is still in its slot.
// Nothing here takes a lock, because a signal handler's locals are allocated here too.
#pragma once
#include "base.h"
#include "writers.h"

enum { CHUNK_BITS = 16, SMALLEST_BITS = 6, PADDING = 8, ALIGNMENT = 16 };
#define CHUNK ((uintptr_t)1 << CHUNK_BITS)
#define ARENA ((uintptr_t)0x200000000000)
#define ARENA_SIZE ((uintptr_t)1 << 40)
#define REGION ((uintptr_t)1 << 26) // The arena is mapped in these steps.

enum use { DEAD, HEAP, STACK };

struct block {
  uint64_t size;
  struct block *older; // The previous stack object of the same activation.
  uint32_t start;      // From this header to the first byte.
  uint32_t object;
  uint32_t use;
};

static struct chunk {
  uint32_t distance; // In chunks, back to the start of a large slot.
  _Atomic uint16_t dead_slots;
  uint8_t slot_bits; // 0 while unused; CHUNK_BITS in a large slot.
} chunks[ARENA_SIZE >> CHUNK_BITS];

static _Atomic uintptr_t arena_used;
static _Atomic bool region_mapped[ARENA_SIZE / REGION];
// Stack and heap blocks get different chunks, because the former die sooner.
static _Atomic uintptr_t next_slot[STACK + 1][CHUNK_BITS];

static inline bool in_arena(uintptr_t address) { return address - ARENA < ARENA_SIZE; }
static inline struct chunk *chunk_at(uintptr_t address) {
  return &chunks[(address - ARENA) >> CHUNK_BITS];
}
static inline uintptr_t first_byte(const struct block *block) {
  return (uintptr_t)block + block->start;
}

// The slot around an address in the arena, or null.
static inline struct block *block_at(uintptr_t address) {
  const struct chunk *chunk = chunk_at(address);
  if (!chunk->slot_bits)
    return NULL;
  uintptr_t slot = address >> chunk->slot_bits << chunk->slot_bits;
  return (struct block *)(slot - chunk->distance * CHUNK);
}

static bool map_regions(uintptr_t from, uintptr_t to) {
  for (uintptr_t region = from / REGION; region * REGION < to; region++) {
    if (region_mapped[region])
      continue;
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE;
    if (map(ARENA + region * REGION, REGION, flags, -1) == MAP_FAILED && errno != EEXIST)
      return false;
    region_mapped[region] = true;
  }
  return true;
}

// A 32-bit number written over half of a stale pointer must not look like a pointer to something
// else, so addresses whose low half is a small number stay unused.
static inline uintptr_t avoid_small_numbers(uintptr_t offset) {
  const uint32_t small = 1U << 26;
  uint32_t into_gap = (uint32_t)offset + small;
  return into_gap < 2 * small ? offset + (2 * small - into_gap) : offset;
}

COLD static uintptr_t take_chunks(uintptr_t size, uint8_t slot_bits) {
  uintptr_t used = arena_used;
  uintptr_t start = 0;
  do {
    start = avoid_small_numbers(used);
    if (start + size > ARENA_SIZE)
      return 0;
  } while (!atomic_compare_exchange_weak(&arena_used, &used, start + size));
  int error = errno;
  if (!map_regions(start, start + size))
    return 0;
  errno = error;
  struct chunk *first = chunk_at(ARENA + start);
  for (uint32_t index = 0; index < size / CHUNK; index++) {
    first[index].distance = index;
    first[index].slot_bits = slot_bits;
  }
  return ARENA + start;
}

static inline uintptr_t take_slot(enum use use, unsigned bits) {
  _Atomic uintptr_t *next = &next_slot[use][bits];
  uintptr_t seen = atomic_load_explicit(next, RELAXED);
  for (;;) {
    uintptr_t slot = seen % CHUNK ? seen : take_chunks(CHUNK, (uint8_t)bits);
    if (!slot || atomic_compare_exchange_strong(next, &seen, slot + ((uintptr_t)1 << bits)))
      return slot;
  }
}

static inline uintptr_t round_up(uintptr_t size, uintptr_t unit) {
  return (size + unit - 1) & ~(unit - 1);
}

// A zeroed block, or null.
static inline struct block *allocate(enum use use, uint64_t size, uint64_t alignment,
                                     uint32_t object) {
  if (size > ARENA_SIZE / 8 || alignment > INT32_MAX)
    return NULL;
  if (alignment < ALIGNMENT)
    alignment = ALIGNMENT;
  uint64_t room = round_up(sizeof(struct block), alignment) + size + PADDING;
  unsigned bits = 64 - (unsigned)__builtin_clzll(room - 1);
  uintptr_t slot = bits < CHUNK_BITS ? take_slot(use, bits < SMALLEST_BITS ? SMALLEST_BITS : bits)
                                     : take_chunks(round_up(room, CHUNK), CHUNK_BITS);
  if (!slot)
    return NULL;
  struct block *block = (struct block *)slot;
  block->size = size;
  block->start = (uint32_t)(round_up(slot + sizeof *block, alignment) - slot);
  block->object = object;
  block->use = use;
  return block;
}

static inline void release(struct block *block) {
  uintptr_t slot = (uintptr_t)block;
  struct chunk *chunk = chunk_at(slot);
  uintptr_t size = CHUNK;
  if (chunk->slot_bits == CHUNK_BITS)
    size = round_up(block->start + block->size + PADDING, CHUNK);
  block->use = DEAD;
  if (atomic_fetch_add(&chunk->dead_slots, 1) + 1U == CHUNK >> chunk->slot_bits) {
    syscall(SYS_madvise, slot & ~(CHUNK - 1), size, MADV_DONTNEED);
    clear_marks(slot & ~(CHUNK - 1), size);
  }
}
