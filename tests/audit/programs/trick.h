// Each trick moves the address of an object of its own, so that no other trick can put that object
// into a set by accident. The programs assert little themselves: the audit checks every pointer.
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define TRICK __attribute__((noinline)) static
// The value, hidden from the optimiser.
#define OPAQUE(value) ({ volatile __typeof__(value) hidden_ = (value); hidden_; })
// Fails unless the pointer arrived, and keeps it a pointer in the optimised code.
#define ARRIVED(pointer, target) ({ if (OPAQUE((const void *)(pointer)) != (const void *)(target)) abort(); })
