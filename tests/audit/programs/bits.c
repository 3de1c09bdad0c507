// Pointers in integers, floats, vectors and bytes.
#include "trick.h"
#include <stdio.h>

TRICK void in_halves(void) {
  static int target;
  uintptr_t bits = (uintptr_t)&target;
  uint32_t low = OPAQUE((uint32_t)bits), high = OPAQUE((uint32_t)(bits >> 32));
  ARRIVED((uint64_t)high << 32 | low, &target);
}

TRICK void halves_in_memory(void) {
  static int target;
  static volatile union { int *pointer; uint32_t half[2]; } from, to;
  from.pointer = &target;
  to.half[1] = from.half[1];
  to.half[0] = from.half[0];
  ARRIVED(to.pointer, &target);
}

TRICK void copy_bytes(volatile char *to, const volatile char *from, size_t size) {
  while (size--)
    *to++ = *from++;
}

TRICK void by_bytes(void) {
  static int target;
  struct { char pad[3]; char bytes[sizeof(int *)]; } between;
  int *from = &target, *to;
  copy_bytes(between.bytes, (char *)&from, sizeof from);
  copy_bytes((char *)&to, between.bytes, sizeof to);
  ARRIVED(to, &target);
}

TRICK void by_partial_copies(void) {
  static int target;
  int *from = &target, *to = NULL;
  memcpy(&to, &from, OPAQUE(3));
  memmove((char *)&to + 3, (char *)&from + 3, OPAQUE(5));
  ARRIVED(to, &target);
}

TRICK void by_single_bits(void) {
  static int target;
  uintptr_t from = (uintptr_t)&target, to = 0;
  for (int bit = 0; bit < 64; bit++)
    to |= (uintptr_t)OPAQUE((unsigned char)(from >> bit & 1)) << bit;
  ARRIVED(to, &target);
}

TRICK void in_float_bits(void) {
  static int target;
  union { int *pointer; double number; } from = {&target}, to;
  to.number = OPAQUE(from.number);
  ARRIVED(to.pointer, &target);
}

TRICK void as_float_value(void) {
  static int target, other;
  ARRIVED((uintptr_t)(OPAQUE((double)(uintptr_t)&target) + 0.0), &target);
  ARRIVED((uintptr_t)OPAQUE((long double)(uintptr_t)&other), &other);
}

TRICK void boxed_in_nan(void) {
  static int target;
  uint64_t boxed = OPAQUE((uint64_t)&target | 0xFFF8000000000000U);
  ARRIVED(boxed & 0x0000FFFFFFFFFFFFU, &target);
}

TRICK void tagged(void) {
  static struct { long first, second; } target;
  char *with_tag = OPAQUE((char *)((uintptr_t)&target.second | 3));
  ARRIVED((uintptr_t)with_tag & ~(uintptr_t)7, &target.second);
  ARRIVED(__builtin_align_down(with_tag, 8), &target.second);
}

TRICK void xor_linked(void) {
  static int left, right;
  uintptr_t both = OPAQUE((uintptr_t)&left ^ (uintptr_t)&right);
  ARRIVED(both ^ (uintptr_t)&left, &right);
}

TRICK void self_relative(void) {
  static int target;
  static volatile intptr_t distance;
  distance = (intptr_t)&target - (intptr_t)&distance;
  ARRIVED((intptr_t)&distance + distance, &target);
}

TRICK void scrambled(void) {
  static int swapped, rotated, negated;
  ARRIVED(__builtin_bswap64(OPAQUE(__builtin_bswap64((uintptr_t)&swapped))), &swapped);
  ARRIVED(__builtin_rotateright64(OPAQUE(__builtin_rotateleft64((uintptr_t)&rotated, 17)), 17), &rotated);
  ARRIVED(-OPAQUE(-(uintptr_t)&negated), &negated);
}

TRICK void in_wide_integer(void) {
  static int low, high;
  union { int *pointers[2]; unsigned __int128 wide; } from = {{&low, &high}};
  unsigned __int128 wide = OPAQUE(from.wide);
  ARRIVED((uintptr_t)(wide >> 64), &high);
  ARRIVED((uintptr_t)wide, &low);
}

typedef uintptr_t words __attribute__((vector_size(16)));
typedef char bytes __attribute__((vector_size(16)));

TRICK void in_vectors(void) {
  static long first[2], second[2];
  words pair = OPAQUE(((words){(uintptr_t)first, (uintptr_t)second}));
  ARRIVED(OPAQUE(__builtin_shufflevector(pair, pair, 1, 0))[0], second);
  ARRIVED(OPAQUE(pair + 8)[OPAQUE(0)], first + 1);
  bytes turned = __builtin_shufflevector((bytes)pair, (bytes)pair, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3);
  turned = OPAQUE(turned);
  bytes back = __builtin_shufflevector(turned, turned, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0, 1, 2, 3);
  ARRIVED(((words)back)[1], first);
}

TRICK void fill_pointers(char **to, char *from, int count) {
  for (int index = 0; index < count; index++)
    to[index] = from + 3 * index;
}

TRICK void by_vectorised_loop(void) {
  static char target[100];
  char *pointers[32];
  fill_pointers(pointers, target, OPAQUE(32));
  ARRIVED(pointers[OPAQUE(17)], target + 51);
}

TRICK void in_bit_field(void) {
  static int target;
  static volatile struct { uint64_t kind : 5, address : 48, mark : 11; } packed;
  packed.address = (uintptr_t)&target;
  packed.kind = 9;
  ARRIVED((uintptr_t)packed.address, &target);
}

TRICK void unaligned(void) {
  static int target;
  static volatile struct __attribute__((packed)) { char tag; int *pointer; } records[3];
  records[OPAQUE(2)].pointer = &target;
  ARRIVED(records[2].pointer, &target);
}

TRICK void as_text(void) {
  static int printed, numbered;
  char text[40];
  void *back = NULL;
  snprintf(text, sizeof text, "%p", (void *)&printed);
  sscanf(text, "%p", &back);
  ARRIVED(back, &printed);
  snprintf(text, sizeof text, "%lu", (unsigned long)&numbered);
  ARRIVED(strtoul(text, NULL, 10), &numbered);
}

TRICK void in_initialiser(void) {
  static int target[4];
  static volatile uintptr_t address = (uintptr_t)&target[1] + 4;
  ARRIVED(address, &target[2]);
}

int main(void) {
  in_halves();
  halves_in_memory();
  by_bytes();
  by_partial_copies();
  by_single_bits();
  in_float_bits();
  as_float_value();
  boxed_in_nan();
  tagged();
  xor_linked();
  self_relative();
  scrambled();
  in_wide_integer();
  in_vectors();
  by_vectorised_loop();
  in_bit_field();
  unaligned();
  as_text();
  in_initialiser();
}
