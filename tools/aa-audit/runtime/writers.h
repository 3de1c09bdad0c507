// For each byte of memory, the instruction that wrote it last.
//
// A library writes without telling. So a mark keeps the byte's value too, and is stale once the
// byte holds another.
#pragma once
#include "base.h"
#include "log.h"

enum { MARKED_BITS = 24, MARKED_ADDRESS_BITS = 47, WORD = 8 };
#define MARKED ((uintptr_t)1 << MARKED_BITS) // The marks of this many bytes are mapped at once.

// A mark is 0, or the byte's value, this flag, and above them the writer's number plus one.
enum { COPIED = 1 << 8, WRITER_SHIFT = 9 };
#define NO_COPIER UINT32_MAX // For a copy that the runtime makes itself.

struct marks {
  _Atomic uint32_t of_byte[MARKED];
  _Atomic uint32_t copier_of_byte[MARKED];
};

static _Atomic(struct marks *) all_marks[(uintptr_t)1 << (MARKED_ADDRESS_BITS - MARKED_BITS)];

static inline struct marks *marks_at(uintptr_t address) {
  if (address >> MARKED_ADDRESS_BITS)
    return NULL;
  return atomic_load_explicit(&all_marks[address >> MARKED_BITS], RELAXED);
}

COLD static struct marks *make_marks(uintptr_t address) {
  if (address >> MARKED_ADDRESS_BITS)
    return NULL;
  int error = errno;
  struct marks *known = NULL;
  struct marks *made = map(0, sizeof *made, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
  if (made == MAP_FAILED)
    fail("out of address space");
  if (!atomic_compare_exchange_strong(&all_marks[address >> MARKED_BITS], &known, made))
    syscall(SYS_munmap, made, sizeof *made);
  errno = error;
  return known ? known : made;
}

static inline uint32_t mark_at(uintptr_t address) {
  struct marks *marks = marks_at(address);
  return marks ? atomic_load_explicit(&marks->of_byte[address % MARKED], RELAXED) : 0;
}

static inline uint32_t copier_at(uintptr_t address) {
  return atomic_load_explicit(&marks_at(address)->copier_of_byte[address % MARKED], RELAXED);
}

static inline uint32_t mark_for(uint32_t writer, uintptr_t address) {
  return (writer + 1) << WRITER_SHIFT | *(const volatile uint8_t *)address;
}

static inline struct marks *set_mark(uintptr_t address, uint32_t mark) {
  struct marks *marks = marks_at(address);
  marks = marks ? marks : make_marks(address);
  if (marks)
    atomic_store_explicit(&marks->of_byte[address % MARKED], mark, RELAXED);
  return marks;
}

// Reading first leaves the pages of unmarked memory untouched.
static inline void clear_mark(uintptr_t address) {
  if (mark_at(address))
    set_mark(address, 0);
}

static void clear_marks(uintptr_t address, uint64_t size) {
  const uintptr_t step = 1 << 16; // The marks of so many bytes fill whole pages of any size.
  while (size) {
    uintptr_t length = step - address % step < size ? step - address % step : size;
    struct marks *marks = marks_at(address);
    if (marks && length == step) {
      syscall(SYS_madvise, &marks->of_byte[address % MARKED], step * 4, MADV_DONTNEED);
      syscall(SYS_madvise, &marks->copier_of_byte[address % MARKED], step * 4, MADV_DONTNEED);
    } else if (marks) {
      for (uintptr_t at = 0; at < length; at++)
        clear_mark(address + at);
    }
    address += length;
    size -= length;
  }
}

// Carries the marks along with bytes that have just been copied. In a short copy, the bytes that
// have none count as the copier's own.
static void copy_marks(uint32_t copier, uintptr_t to, uintptr_t from, uint64_t size) {
  const uint64_t longest_short = 4096;
  bool is_short = size <= longest_short && copier != NO_COPIER;
  if (!is_short && size <= MARKED && !marks_at(from) && !marks_at(from + size)) {
    clear_marks(to, size);
    return;
  }
  for (uint64_t done = 0; done < size; done++) {
    uint64_t at = to < from ? done : size - 1 - done;
    uint32_t mark = mark_at(from + at);
    if (!mark && !is_short) {
      clear_mark(to + at);
      continue;
    }
    struct marks *marks = set_mark(to + at, (mark ? mark : mark_for(copier, to + at)) | COPIED);
    if (marks)
      atomic_store_explicit(&marks->copier_of_byte[(to + at) % MARKED], copier, RELAXED);
  }
}
