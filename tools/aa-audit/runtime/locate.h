// From an address to its allocation and its location.
#pragma once
#include "arena.h"
#include "classes.h"
#include "heap.h"
#include "owners.h"
#include "plan.h"
#include "symbols.h"

// A home identifies an allocation: by its first address, or as one of these.
enum { NO_HOME, LIBRARY_HOME };

struct place {
  uintptr_t home;
  uint64_t offset;
  uint32_t location;
};

static inline struct place homeless(uint32_t location) {
  return (struct place){NO_HOME, 0, location};
}

static inline struct place in_library(uintptr_t home) {
  return (struct place){home, 0, (uint32_t)plan->external_location};
}

static inline struct place in_block(uintptr_t address) {
  const struct block *block = block_at(address);
  if (!block)
    return homeless(NUMBER);
  // Another thread may free the block meanwhile, and its header then reads as zeros.
  struct block header = *block;
  atomic_thread_fence(memory_order_acquire);
  if (header.use == DEAD || *(const volatile uint32_t *)&block->use == DEAD)
    return homeless(DANGLING);
  if (header.object == UNCLAIMED)
    return in_library((uintptr_t)block);
  uint64_t offset = address - (uintptr_t)block - header.start;
  uint32_t location = location_within(header.object, offset, header.size);
  return (struct place){(uintptr_t)block, offset, location};
}

static inline struct place in_symbol(const struct symbol *symbol, uint64_t offset) {
  bool at_edge = offset && offset == symbol->size && symbol->kind != PADDED;
  if (symbol->kind == SHARED || symbol->kind == IFUNC || at_edge)
    return homeless(AMBIGUOUS);
  uint32_t location = location_within(object_of(symbol->origin, 0), offset, symbol->size);
  return (struct place){symbol->address, offset, location};
}

// An ifunc's own address is a stub that jumps to the function that its resolver chose.
static inline uintptr_t past_ifunc(uintptr_t address) {
  const struct symbol *symbol = symbol_at(globals, address);
  return symbol && symbol->kind == IFUNC ? symbol->size : address;
}

static bool in_thread(uintptr_t thread_anchor, uintptr_t address, struct place *place) {
  uintptr_t in_first_thread = address - thread_anchor + first_anchor;
  const struct symbol *symbol = symbol_at(thread_locals, in_first_thread);
  if (symbol)
    *place = in_symbol(symbol, in_first_thread - symbol->address);
  return symbol != NULL;
}

// Whether the address is that of memory at all. Only the kernel knows, so its answers are kept.
static bool is_mapped(uintptr_t address) {
  enum { KEPT = 4096, PAGE = 4096, LOW_BITS = 32 };
  static _Atomic uintptr_t answers[KEPT]; // A page's address, plus 1 if it is mapped.
  uintptr_t page = address & ~(uintptr_t)(PAGE - 1);
  _Atomic uintptr_t *answer = &answers[address / PAGE % KEPT];
  uintptr_t known = atomic_load_explicit(answer, RELAXED);
  if ((known & ~(uintptr_t)1) == page)
    return known & 1;
  int error = errno;
  unsigned char resident = 0;
  bool mapped =
      syscall(SYS_mincore, address & ~(uintptr_t)(getpagesize() - 1), 1L, &resident) == 0;
  errno = error;
  // A high page may be mapped later; a low one is almost surely a number for good.
  if (mapped || address >> LOW_BITS == 0)
    atomic_store_explicit(answer, page | mapped, RELAXED);
  return mapped;
}

static struct place outside_arena(uintptr_t address) {
  enum { ADDRESS_BITS = 48, LOWEST_ADDRESS = 4096, STACK_REACH = 8 << 20 };
  if (address >> ADDRESS_BITS)
    return homeless(address >> ADDRESS_BITS == (FILL << 8 | FILL) ? UNINITIALISED : NUMBER);
  if (address < LOWEST_ADDRESS)
    return homeless(address ? NUMBER : (uint32_t)plan->null_location);
  if (!globals.first) // An ifunc resolver is running, before the program is fully loaded.
    return homeless(AMBIGUOUS);
  const struct symbol *symbol = symbol_at(globals, address);
  if (symbol && symbol->kind == IFUNC) {
    address = symbol->size;
    symbol = symbol_at(globals, address);
  }
  if (symbol)
    return in_symbol(symbol, address - symbol->address);
  struct place place;
  if (thread_locals.count) {
    if (in_thread((uintptr_t)&anchor, address, &place))
      return place;
    for (uint32_t slot = 0; slot < anchors_made && slot < MOST_THREADS; slot++) {
      uintptr_t listed = anchors[slot];
      if (in_thread(listed / 2, address, &place))
        return listed & ENDED ? homeless(DANGLING) : place;
    }
  }
  enum owner owner = owner_of(address);
  if (owner != NO_OWNER)
    return (struct place){LIBRARY_HOME, 0, FIRST_OWNER + owner};
  if (!is_mapped(address))
    return homeless(NUMBER);
  if (address - (uintptr_t)&place + STACK_REACH < 2 * (uintptr_t)STACK_REACH)
    return (struct place){LIBRARY_HOME, 0, NATIVE_STACK};
  return in_library(LIBRARY_HOME);
}

// What lies at an address, whatever the provenance of the pointer that holds it.
static inline struct place memory_at(uintptr_t address) {
  return in_arena(address) ? in_block(address) : outside_arena(address);
}

// Strays are the addresses that arithmetic took out of their allocation and its padding, as in
// `base = start - index`. One may lie in an unrelated object, so it is never judged.
enum { STRAY_SETS = 1 << 16, STRAY_WAYS = 4 };
static struct stray {
  _Atomic uintptr_t address, home;
} strays[STRAY_SETS][STRAY_WAYS];
static _Atomic uint8_t strays_made[STRAY_SETS];

static inline struct stray *stray_at(uintptr_t address) {
  uint64_t set = mix(0, address) % STRAY_SETS;
  if (atomic_load_explicit(&strays_made[set], RELAXED) && address)
    for (unsigned way = 0; way < STRAY_WAYS; way++)
      if (atomic_load_explicit(&strays[set][way].address, RELAXED) == address)
        return &strays[set][way];
  return NULL;
}

static void add_stray(uintptr_t address, uintptr_t home) {
  struct stray *stray = stray_at(address);
  if (!stray) {
    uint64_t set = mix(0, address) % STRAY_SETS;
    uint8_t way = strays_made[set] % STRAY_WAYS;
    strays_made[set] = way + 1;
    stray = &strays[set][way];
  }
  stray->home = home;
  stray->address = address;
}

// What a pointer that holds this address points to.
static inline struct place locate(uintptr_t address) {
  struct stray *stray = stray_at(address);
  if (!stray)
    return memory_at(address);
  uintptr_t home = stray->home;
  return (struct place){home, 0, home == LIBRARY_HOME ? AMBIGUOUS : OUT_OF_BOUNDS};
}

// The same, for a pointer that was computed from `base`.
static inline struct place locate_derived(uintptr_t base, uintptr_t address) {
  struct place from = locate(base);
  if (address == base)
    return from;
  struct place to = memory_at(address);
  if (to.home == from.home) {
    // Null plus an offset is a number, and an offset that brings a number to zero makes no null.
    return address ? to : homeless(NUMBER);
  }
  // The end of an unpadded symbol says nothing about where the pointer came from.
  if (from.location == AMBIGUOUS && from.home == NO_HOME)
    return from;
  if (!address || to.location == AMBIGUOUS)
    return homeless(AMBIGUOUS);
  add_stray(address, from.home);
  return homeless(OUT_OF_BOUNDS);
}
