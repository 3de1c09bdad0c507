// The tables that turn a call stack into a state, a block into an object, and an offset into a
// location. src/plan.rs writes them. They serve all analyses at once: an object here is an
// allocation of src/places.rs, and a location is one of its classes.
#pragma once
#include "base.h"

// A location is the number of a class, or one of these. src/log.rs has the same list.
#define AT_END 0x20000000U      // A flag: one past the end of its object.
#define OR_EXTERNAL 0x40000000U // A flag: library memory, which may count as the call's object.
#define UNLISTED 0x80000000U    // A flag on an origin for which no analysis has an object.
#define NATIVE_STACK 0xFFFFFFF0U
#define NUMBER 0xFFFFFFF1U
#define UNINITIALISED 0xFFFFFFF2U
#define DANGLING 0xFFFFFFF3U
#define OUT_OF_BOUNDS 0xFFFFFFF4U
#define AMBIGUOUS 0xFFFFFFF5U
#define FIRST_OWNER 0xFFFFFFF6U // Plus the number of a part of the library's memory.
#define NOWHERE 0xFFFFFFFFU

// Where in the plan an array starts, and how many elements it has.
struct section {
  uint64_t start, count;
};

// A map from (key, state) to a value, in which the longest prefix of the state that is listed wins.
struct prefix_map {
  struct section roots, slots;
};
struct root {
  uint32_t value, has_longer;
};
struct slot {
  uint32_t key, state, value, unused; // An empty slot has state 0.
};

struct object {
  uint32_t first_exact, exact_count, first_folded, folded_count, rest;
};
struct folded {
  uint64_t start, stride, count;
};

static const struct plan {
  uint64_t null_location, external_location, external_object;
  uint64_t class_count;
  struct section shorter;
  struct prefix_map steps, owners;
  struct section objects, exact, folded;
} *plan;

#define ARRAY(type, section) ((const type *)((const char *)plan + (section).start))

static inline uint32_t longest_match(const struct prefix_map *table, uint32_t key, uint32_t state) {
  struct root root = ARRAY(struct root, table->roots)[key];
  if (!root.has_longer)
    return root.value;
  const struct slot *slots = ARRAY(struct slot, table->slots);
  uint64_t mask = table->slots.count - 1;
  for (; state; state = ARRAY(uint32_t, plan->shorter)[state])
    for (uint64_t at = mix(0, join(key, state)) & mask; slots[at].state; at = (at + 1) & mask)
      if (slots[at].key == key && slots[at].state == state)
        return slots[at].value;
  return root.value;
}

static inline uint32_t object_of(uint32_t origin, uint32_t state) {
  return longest_match(&plan->owners, origin, state);
}
