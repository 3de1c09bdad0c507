// What every part of the runtime needs.
#pragma once
#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define RELAXED memory_order_relaxed
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#define COLD __attribute__((cold, noinline))

// Fresh memory is filled with this byte, so that an uninitialised pointer is no address.
enum { FILL = 0xAA };

// The program may define `write`, `mmap` or `open` itself, so these go straight to the kernel.
static inline void say(const char *text) { syscall(SYS_write, 2, text, strlen(text)); }

static inline void *map(uintptr_t address, size_t size, int flags, long file) {
  return (void *)syscall(SYS_mmap, address, size, PROT_READ | PROT_WRITE, flags, file, 0L);
}

COLD static _Noreturn void fail(const char *cause);

static inline void *map_file(const char *path, int sharing, size_t *size) {
  long file = syscall(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC);
  if (file < 0)
    fail("cannot open its working files");
  *size = (size_t)syscall(SYS_lseek, file, 0L, SEEK_END);
  void *memory = map(0, *size, sharing, file);
  syscall(SYS_close, file);
  if (memory == MAP_FAILED)
    fail("cannot map its working files");
  return memory;
}

// src/plan.rs has the same function.
static inline uint64_t mix(uint64_t hash, uint64_t word) {
  hash = (hash ^ word) * 0x9E3779B97F4A7C15U;
  return hash ^ (hash >> 32);
}

static inline uint64_t join(uint32_t high, uint32_t low) { return (uint64_t)high << 32 | low; }
