// What the runtime keeps for one activation. It lives in that activation's own stack frame, so an
// exception, a `longjmp` or a switch of stacks leaves nothing to repair.
#pragma once
#include "arena.h"
#include "base.h"

// A call on its way from the caller to the callee.
struct pending_call {
  uintptr_t callee;
  uint32_t site, state;
};

// An access of the current iteration.
struct recent_access {
  uintptr_t address;
  uint32_t id, size;
};

enum { WINDOW = 32 }; // How many earlier accesses each one is compared with.

// src/instrument/hooks.rs reserves the room for it.
struct frame {
  uint32_t state; // The call stack, as far as the analysis tells stacks apart.
  uint32_t from_outside;
  struct pending_call interrupted; // What a signal handler must put back.
  struct block *newest;            // Its stack objects.
  uint64_t objects;
  uint64_t blocks_before_call;
  uint32_t oldest, depth;        // Which of `recent` are in use, modulo WINDOW.
  struct recent_access recent[]; // WINDOW, or as many as the function has accesses.
};

_Static_assert(sizeof(struct frame) == 56 && sizeof(struct recent_access) == 16,
               "the instrumenter knows these sizes");
