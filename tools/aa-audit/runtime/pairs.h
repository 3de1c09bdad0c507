// How the accesses of one function lie to each other, for checking "must" and "no".
//
// Accesses are numbered in reverse postorder. An activation keeps a stack of those that it has
// made, and a loop header pops those that lie at or after it. What remains is one acyclic path,
// along which no value has been computed twice: one iteration of each loop.
#pragma once
#include "frame.h"
#include "locate.h"
#include "log.h"

enum { SHADOW_SETS = 1 << 15, SHADOW_WAYS = 4, SHADOW_ID_BITS = 16, KNOWN_WINDOWS = 1 << 18 };

// For a function and a word of memory, the last accesses there: an address and a relative id.
static _Atomic uint64_t shadow[SHADOW_SETS][SHADOW_WAYS];
// Hashes of the comparisons that are in the log already.
static _Atomic uint64_t known_windows[KNOWN_WINDOWS];

static inline void forget_accesses(struct frame *frame, uint32_t from) {
  while (frame->depth > frame->oldest && frame->recent[(frame->depth - 1) % WINDOW].id >= from)
    frame->depth--;
  if (frame->depth == frame->oldest)
    frame->depth = frame->oldest = 0;
}

static inline enum kind compare(struct recent_access a, struct recent_access b) {
  if (a.address == b.address)
    return SAME;
  return b.address - a.address < a.size || a.address - b.address < b.size ? OVERLAPPING : APART;
}

static inline void compare_within_iteration(struct frame *frame, struct recent_access access) {
  forget_accesses(frame, access.id);
  uint64_t hash = access.id;
  for (uint32_t at = frame->oldest; at < frame->depth; at++) {
    struct recent_access earlier = frame->recent[at % WINDOW];
    hash += mix(access.id, join(earlier.id, compare(access, earlier)));
  }
  _Atomic uint64_t *known = &known_windows[hash % KNOWN_WINDOWS];
  if (atomic_load_explicit(known, RELAXED) != hash) {
    atomic_store_explicit(known, hash, RELAXED);
    for (uint32_t at = frame->oldest; at < frame->depth; at++) {
      struct recent_access earlier = frame->recent[at % WINDOW];
      observe(compare(access, earlier), access.id, 0, 0, earlier.id,
              access.address - earlier.address);
    }
  }
  frame->recent[frame->depth++ % WINDOW] = access;
  if (frame->depth - frame->oldest > WINDOW)
    frame->oldest++;
}

// Sound only for addresses that are never used twice. `first` is the function's first access.
static inline void compare_across_time(uint32_t first, struct recent_access access) {
  uint64_t relative = access.id - first;
  if (relative >> SHADOW_ID_BITS)
    return;
  // An entry's set and address tell its function only modulo SHADOW_SETS; `check` tells the rest.
  uint64_t check = mix(0, first / SHADOW_SETS) << SHADOW_ID_BITS;
  _Atomic uint64_t *ways = shadow[(access.address / 8 + (uint64_t)first * 8191) % SHADOW_SETS];
  uint64_t own = (access.address << SHADOW_ID_BITS | relative) ^ check;
  uint64_t carried = own;
  for (unsigned way = 0; way < SHADOW_WAYS; way++) {
    uint64_t held = atomic_load_explicit(&ways[way], RELAXED);
    atomic_store_explicit(&ways[way], carried, RELAXED);
    if (held == own)
      return;
    carried = held;
    uint64_t distance = ((held ^ check) >> SHADOW_ID_BITS) - access.address;
    if (distance < access.size)
      observe(EVER_SHARED, access.id, 0, 0, first + (uint16_t)held, 0 - distance);
  }
}
