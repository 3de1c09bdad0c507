// The addresses of the module's variables and functions, and of each thread's thread-locals.
#pragma once
#include "base.h"
#include "plan.h"
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <sys/auxv.h>

// src/instrument/symbols.rs has the same list, less the last.
enum symbol_kind {
  PADDED,   // The address one past its end belongs to nothing else.
  UNPADDED, // That address may be another symbol's.
  DECLARED, // The same, and its library knows its size better than the module does.
  CODE,     // A function or a label.
  IFUNC,    // `size` is the resolver, and later what that returned.
  SHARED,   // Two symbols have this address.
};

struct symbol {
  uintptr_t address;
  uint64_t size;
  uint32_t origin, kind;
};

struct symbols {
  struct symbol *first;
  uint64_t count;
};

static struct symbols globals;
static struct symbols thread_locals; // Their addresses are those of the first thread.

static void sift_down(struct symbol *heap, uint64_t at, uint64_t count) {
  for (uint64_t child = 0; (child = 2 * at + 1) < count; at = child) {
    if (child + 1 < count && heap[child + 1].address > heap[child].address)
      child++;
    if (heap[at].address >= heap[child].address)
      return;
    struct symbol moved = heap[at];
    heap[at] = heap[child];
    heap[child] = moved;
  }
}

// Heapsort, since `qsort` may call a `malloc` of the program's before that is ready.
static void sort_symbols(struct symbol *all, uint64_t count) {
  for (uint64_t at = count / 2; at-- > 0;)
    sift_down(all, at, count);
  while (count > 1) {
    struct symbol last = all[--count];
    all[count] = all[0];
    all[0] = last;
    sift_down(all, 0, count);
  }
}

// Returns whether the symbol has an address of its own.
static bool complete_symbol(struct symbol *symbol) {
  Dl_info library;
  void *entry = NULL;
  if (symbol->kind == IFUNC) {
    symbol->size = ((uintptr_t (*)(unsigned long, void *))symbol->size)(getauxval(AT_HWCAP), NULL);
    return symbol->size != symbol->address;
  }
  if (symbol->kind == DECLARED &&
      dladdr1((void *)symbol->address, &library, &entry, RTLD_DL_SYMENT) && entry &&
      (uintptr_t)library.dli_saddr == symbol->address)
    symbol->size = ((const ElfW(Sym) *)entry)->st_size;
  return symbol->address != 0;
}

static struct symbols index_symbols(struct symbol *all, uint64_t count) {
  uint64_t kept = 0;
  for (uint64_t at = 0; at < count; at++)
    if (complete_symbol(&all[at]))
      all[kept++] = all[at];
  sort_symbols(all, kept);
  for (uint64_t at = 1; at < kept; at++) {
    struct symbol *previous = &all[at - 1];
    if (all[at].address != previous->address ||
        (all[at].origin == previous->origin && previous->kind != SHARED))
      continue;
    all[at].kind = SHARED;
    if (all[at].size < previous->size)
      all[at].size = previous->size;
  }
  return (struct symbols){all, kept};
}

// The symbol that an address lies in, or just past.
static inline const struct symbol *symbol_at(struct symbols table, uintptr_t address) {
  if (!table.count || address < table.first->address)
    return NULL;
  const struct symbol *symbol = table.first;
  for (uint64_t count = table.count; count > 1; count -= count / 2)
    symbol += symbol[count / 2].address <= address ? count / 2 : 0;
  uint64_t size = symbol->kind == IFUNC ? 0 : symbol->size;
  return address - symbol->address <= size ? symbol : NULL;
}

// Thread-locals lie at the same distance from `anchor` in every thread.
static THREAD_LOCAL bool anchor; // Set once the thread is listed.
static uintptr_t first_anchor;

enum { MOST_THREADS = 4096, ENDED = 1 };
static _Atomic uintptr_t anchors[MOST_THREADS]; // Each is doubled, with ENDED as its low bit.
static _Atomic uint32_t anchors_made;
static pthread_key_t thread_end;

static void end_thread(void *slot) { *(_Atomic uintptr_t *)slot |= ENDED; }

COLD static void list_thread(void) {
  anchor = true;
  uintptr_t own = (uintptr_t)&anchor * 2;
  uint32_t slot = 0;
  while (slot < anchors_made && slot < MOST_THREADS && (anchors[slot] & ~(uintptr_t)ENDED) != own)
    slot++;
  if (slot == anchors_made || slot == MOST_THREADS)
    slot = atomic_fetch_add(&anchors_made, 1) % MOST_THREADS;
  anchors[slot] = own;
  pthread_setspecific(thread_end, (void *)&anchors[slot]);
}
