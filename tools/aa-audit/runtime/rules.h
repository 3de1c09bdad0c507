// The hooks whose records show which rule a run breaks, and where. src/rules judges them.
#pragma once
#include "locate.h"
#include "log.h"
#include "writers.h"

// The native stack holds only what libraries and calling conventions write, over and over.
static inline bool is_native_stack(uintptr_t address) {
  const uintptr_t reach = 8 << 20;
  return !in_arena(address) && address - (uintptr_t)__builtin_frame_address(0) + reach < 2 * reach;
}

void aa_audit_stored(uint32_t writer, uintptr_t address, uint64_t size) {
  if (!is_native_stack(address))
    for (uint64_t at = 0; at < size; at++)
      set_mark(address + at, mark_for(writer, address + at));
}

void aa_audit_copied(uint32_t copier, uintptr_t to, uintptr_t from, uint64_t size) {
  if (!is_native_stack(to))
    copy_marks(copier, to, from, size);
}

void aa_audit_cleared(uintptr_t address, uint64_t size) {
  if (marks_at(address))
    clear_marks(address, size < ARENA_SIZE ? size : 0);
}

// A library has written `count` items of `each` bytes, but no more than `limit` bytes. It may have
// failed, and `address` is then anything.
void aa_audit_received(uint32_t writer, uintptr_t address, int64_t count, uint64_t each,
                       uint64_t limit) {
  uint64_t size = (uint64_t)count * each < limit ? (uint64_t)count * each : limit;
  if (count > 0 && size && memory_at(address).home != NO_HOME)
    aa_audit_stored(writer, address, size);
}

void aa_audit_received_string(uint32_t writer, const char *text) {
  if (text)
    aa_audit_stored(writer, (uintptr_t)text, strlen(text) + 1);
}

static bool holds_address(uintptr_t address, uint64_t size) {
  for (uint64_t at = 0; size % WORD == 0 && at < size; at += WORD) {
    uintptr_t word = 0;
    memcpy(&word, (const void *)(address + at), WORD);
    if (locate(word).home != NO_HOME)
      return true;
  }
  return false;
}

// Records who wrote the bytes that a load has just read.
void aa_audit_read(uint32_t reader, uintptr_t address, uint64_t size) {
  if (is_native_stack(address))
    return;
  for (uint64_t at = 0; at < size; at++) {
    uint32_t mark = mark_at(address + at);
    if (mark && (uint8_t)mark != *(const volatile uint8_t *)(address + at))
      return;
  }
  uint32_t previous = 0;
  for (uint64_t at = 0; at < size; at++) {
    uint32_t mark = mark_at(address + at) & ~(uint32_t)UINT8_MAX;
    if (!mark || mark == previous)
      continue;
    previous = mark;
    uint32_t writer = (mark >> WRITER_SHIFT) - 1;
    if (mark & COPIED)
      observe(READ_COPY, reader, holds_address(address, size), writer, copier_at(address + at), 0);
    else
      observe(READ, reader, 0, writer, 0, 0);
  }
}

// An index into an array type whose last element is `last`.
void aa_audit_indexed(uint32_t site, uint64_t index, uint64_t last) {
  if (index > last)
    observe(OVERRAN, site, 0, 0, 0, index);
}

void aa_audit_target(uint32_t site, uintptr_t callee) {
  static THREAD_LOCAL uintptr_t loaded; // The last target that lay in a library.
  callee = past_ifunc(callee);
  const struct symbol *symbol = symbol_at(globals, callee);
  Dl_info library;
  if (symbol)
    observe(TARGET, site, 0, symbol->origin, 0, 0);
  else if (callee == loaded || !globals.first || dladdr((void *)callee, &library))
    loaded = callee;
  else
    observe(GENERATED, site, 0, 0, 0, 0);
}
