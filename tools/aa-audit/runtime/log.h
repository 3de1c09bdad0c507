// The distinct observations of a run, each with a count. src/log.rs reads them.
//
// The log is a shared mapping of a file, so it is complete however the program ends, and forked
// children add to it. It takes no lock, so threads and signal handlers may write at any time; at
// worst an observation is entered twice, or a count comes out low.
#pragma once
#include "base.h"
#include "plan.h"

enum kind {
  VALUE = 1,   // `seen` is the location of a pointer.
  LOADED,      // The same, for one that was read from location `other`.
  CALLED,      // `seen` is the location of a call's target.
  FOREIGN,     // An allocating call returned memory that did not come from `malloc`.
  SAME,        // Accesses `site` and `other` of one iteration start at one address,
  OVERLAPPING, // or share some bytes,
  APART,       // or share none.
  EVER_SHARED, // They shared a byte, in whichever iterations and activations.
};

struct entry {
  _Atomic uint32_t kind; // Written last: 0 marks an entry that a kill cut short.
  uint32_t site, state, seen, other, next;
  _Atomic uint64_t count;
  uint64_t offset; // Of the first address seen, within its object.
};

static struct log {
  _Atomic uint64_t used;
  uint64_t started;
  char failure[64];
  struct entry entries[];
} *logbook;

static uint64_t log_capacity;
static _Atomic uint32_t *buckets; // Each starts a chain of entry numbers, counted from 1.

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
  log_capacity = (size - sizeof *logbook) / sizeof *logbook->entries;
  buckets = reserve(plan->bucket_count * sizeof *buckets);
  logbook->started = 1;
}

static inline void observe(enum kind kind, uint32_t site, uint32_t state, uint32_t seen,
                           uint32_t other, uint64_t offset) {
  uint64_t hash = mix(mix(kind, join(site, state)), join(seen, other));
  _Atomic uint32_t *bucket = &buckets[hash & (plan->bucket_count - 1)];
  uint32_t first = atomic_load_explicit(bucket, memory_order_acquire);
  for (uint32_t number = first; number;) {
    struct entry *entry = &logbook->entries[number - 1];
    if (entry->site == site && entry->seen == seen && entry->state == state &&
        entry->other == other && atomic_load_explicit(&entry->kind, RELAXED) == kind) {
      atomic_store_explicit(&entry->count, atomic_load_explicit(&entry->count, RELAXED) + 1,
                            RELAXED);
      return;
    }
    number = entry->next;
  }
  uint64_t index = atomic_fetch_add(&logbook->used, 1);
  if (index >= log_capacity)
    fail("too many distinct observations");
  struct entry *entry = &logbook->entries[index];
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
}
