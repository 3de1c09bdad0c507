// The parts of the library's memory that a run can tell apart. src/log.rs names them in this order.
#pragma once
#include "base.h"

enum owner { ARGV, ARGV_STRINGS, ENVIRONMENT, ENVIRONMENT_STRINGS, ERRNO, NO_OWNER };

static struct {
  uintptr_t start, end;
} owned[ERRNO];

static void note_strings(enum owner vector, enum owner text, char **strings) {
  size_t count = 0;
  while (strings[count])
    count++;
  // The first byte of each may be one past the end of the part before.
  owned[vector].start = (uintptr_t)strings + (vector != ARGV);
  owned[vector].end = (uintptr_t)&strings[count + 1];
  if (count) {
    owned[text].start = (uintptr_t)strings[0] + (text != ARGV_STRINGS);
    owned[text].end = (uintptr_t)strchr(strings[count - 1], 0) + 1;
  }
}

static inline enum owner owner_of(uintptr_t address) {
  for (enum owner owner = ARGV; owner < ERRNO; owner++)
    if (owned[owner].start <= address && address < owned[owner].end)
      return owner;
  return address == (uintptr_t)&errno ? ERRNO : NO_OWNER;
}
