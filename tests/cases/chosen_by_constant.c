// A constant argument decides which pointer a function gives.
#include <stdbool.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

#define APART __attribute__((noinline))
int low, high, odd, rest;
static volatile int effects;

APART int *by_flag(bool is_high) { return is_high ? &high : &low; }
APART int *by_sign(int number) { return by_flag(number >= 0); }
APART int *by_size(unsigned char number) { return number > 127 ? &high : &low; }

APART int *by_case(int kind) {
  switch (kind) {
  case -1:
    effects += 1;
    return &low;
  case 3:
  case 5:
    effects *= 3;
    return &odd;
  default:
    return &rest;
  }
}

int main(int count, char **given) {
  (void)given;
  MAYALIAS(by_flag(true), &high);
  NOALIAS(by_flag(true), by_flag(false));
  MAYALIAS(by_sign(-4), &low);
  NOALIAS(by_sign(-4), &high);
  MAYALIAS(by_size(200), &high);
  NOALIAS(by_size(200), &low);
  MAYALIAS(by_case(-1), &low);
  MAYALIAS(by_case(5), &odd);
  MAYALIAS(by_case(4), &rest);
  NOALIAS(by_case(3), by_case(4));
  MAYALIAS(by_case(count + 2), &odd);
  MAYALIAS(by_flag(count > 0), &high);
  return 0;
}
