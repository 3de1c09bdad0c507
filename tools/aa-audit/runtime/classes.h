// From an offset in an object to its class: the offsets that no analysis tells apart.
#pragma once
#include "log.h"
#include "plan.h"

static inline uint32_t location_of(uint32_t id, uint64_t offset) {
  if (id & UNLISTED)
    return id;
  uint32_t flag = id & OR_EXTERNAL;
  const struct object *object = ARRAY(struct object, plan->objects) + (id ^ flag);
  const uint64_t *exact = ARRAY(uint64_t, plan->exact) + object->first_exact;
  for (uint32_t low = 0, high = object->exact_count; low < high;) {
    uint32_t middle = low + (high - low) / 2;
    if (exact[middle] == offset)
      return (object->rest + 1 + middle) | flag;
    if (exact[middle] < offset)
      low = middle + 1;
    else
      high = middle;
  }
  // The folded places can combine in too many ways to list, so the log names those that occur.
  const struct folded *folded = ARRAY(struct folded, plan->folded) + object->first_folded;
  uint64_t matches = 0;
  for (uint32_t at = 0; at < object->folded_count && folded[at].start <= offset; at++) {
    uint64_t distance = offset - folded[at].start;
    if (distance % folded[at].stride == 0 && distance / folded[at].stride < folded[at].count)
      matches = mix(matches, at + 1);
  }
  if (!matches)
    return object->rest | flag;
  uint32_t entry = observe(CLASS, id ^ flag, 0, matches >> 32, (uint32_t)matches, offset);
  return ((uint32_t)plan->class_count + entry) | flag;
}

static inline uint32_t location_within(uint32_t object, uint64_t offset, uint64_t size) {
  if (offset > size)
    return OUT_OF_BOUNDS;
  return location_of(object, offset) | (offset == size && !(object & UNLISTED) ? AT_END : 0);
}
