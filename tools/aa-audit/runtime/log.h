// The distinct observations of a run, each with a count. src/log.rs reads them.
//
// The log is a shared mapping of a file, so it is complete however the program ends, and every
// process of the program adds to it. It takes no lock, so they, their threads and signal handlers
// may write at any time; at worst an observation is entered twice, or a count comes out low.
#pragma once
#include "base.h"

enum kind {
  VALUE = 1,   // `seen` is the location of a pointer.
  LOADED,      // The same, for one that was read from location `other`.
  CALLED,      // `seen` is the location of a call's target.
  FOREIGN,     // An allocating call returned memory that did not come from `malloc`.
  SAME,        // Accesses `site` and `other` of one iteration start at one address,
  OVERLAPPING, // or share some bytes,
  APART,       // or share none.
  EVER_SHARED, // They shared a byte, in whichever iterations and activations.
  ENTERED,     // Function number `site` was entered.
  CLASS,       // `offset` in object `site` lies in the folded places whose hash is `seen`, `other`.
  READ,        // Load `site` read bytes that `seen` wrote.
  READ_COPY,   // The same, once `other` had copied them. `state` is whether they hold an address.
  OVERRAN,     // An index of `site` lay outside its array type.
  TARGET,      // Call `site` entered the symbol whose origin is `seen`,
  GENERATED,   // or code that no loaded file holds.
};

struct entry {
  _Atomic uint32_t kind; // Written last: 0 marks an entry that a kill cut short.
  uint32_t site, state, seen, other, next;
  _Atomic uint64_t count;
  uint64_t offset; // Of the first address seen, within its object.
};

static struct log {
  _Atomic uint64_t used;
  _Atomic uint64_t starts;
  uint64_t bucket_count;
  char failure[64];
  _Atomic uint32_t buckets[]; // Each starts a chain of entry numbers, counted from 1.
} *logbook;

static struct entry *entries; // They follow the buckets.
static uint64_t log_capacity, bucket_mask;

COLD static _Noreturn void fail(const char *cause) {
  if (logbook) {
    strncpy(logbook->failure, cause, sizeof logbook->failure - 1);
  } else {
    say("aa-audit: the runtime failed: ");
    say(cause);
    say("\n");
  }
  for (;;)
    syscall(SYS_exit_group, 125);
}

static void open_log(const char *path) {
  size_t size = 0;
  logbook = map_file(path, MAP_SHARED, &size);
  entries = (struct entry *)&logbook->buckets[logbook->bucket_count];
  log_capacity = (size - (size_t)((char *)entries - (char *)logbook)) / sizeof *entries;
  bucket_mask = logbook->bucket_count - 1;
  logbook->starts++;
}

// Returns the index of the observation's entry.
static inline uint32_t observe(enum kind kind, uint32_t site, uint32_t state, uint32_t seen,
                               uint32_t other, uint64_t offset) {
  uint64_t hash = mix(mix(kind, join(site, state)), join(seen, other));
  _Atomic uint32_t *bucket = &logbook->buckets[hash & bucket_mask];
  uint32_t first = atomic_load_explicit(bucket, memory_order_acquire);
  for (uint32_t number = first; number;) {
    struct entry *entry = &entries[number - 1];
    if (entry->site == site && entry->seen == seen && entry->state == state &&
        entry->other == other && atomic_load_explicit(&entry->kind, RELAXED) == kind) {
      atomic_store_explicit(&entry->count, atomic_load_explicit(&entry->count, RELAXED) + 1,
                            RELAXED);
      return number - 1;
    }
    number = entry->next;
  }
  uint64_t index = atomic_fetch_add(&logbook->used, 1);
  if (index >= log_capacity)
    fail("too many distinct observations");
  struct entry *entry = &entries[index];
  entry->site = site;
  entry->state = state;
  entry->seen = seen;
  entry->other = other;
  entry->offset = offset;
  atomic_store_explicit(&entry->count, 1, RELAXED);
  atomic_store_explicit(&entry->kind, kind, memory_order_release);
  do
    entry->next = first;
  while (!atomic_compare_exchange_weak(bucket, &first, (uint32_t)index + 1));
  return (uint32_t)index;
}
