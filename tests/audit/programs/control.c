// setjmp, coroutines, computed gotos and inline assembly.
#include "trick.h"
#include <setjmp.h>
#include <ucontext.h>

static jmp_buf landing;
static int *in_flight;

TRICK void jump_from_deep(int depth, int *pointer) {
  static int never;
  if (depth)
    jump_from_deep(depth - 1, pointer);
  in_flight = pointer;
  if (OPAQUE(1))
    longjmp(landing, 1);
  in_flight = &never;
}

TRICK void long_jump(void) {
  static int first, second, thrown, afterwards;
  int *volatile local = &first;
  in_flight = NULL;
  if (setjmp(landing)) {
    ARRIVED(local, &second);
    ARRIVED(in_flight, &thrown);
    return;
  }
  local = &second;
  jump_from_deep(3, &thrown);
  local = in_flight = &afterwards;
}

static void *builtin_landing[5];
TRICK void jump_builtin(void) { __builtin_longjmp(builtin_landing, 1); }

TRICK void builtin_long_jump(void) {
  static int first, second, *volatile cell;
  cell = &first;
  if (__builtin_setjmp(builtin_landing)) {
    ARRIVED(cell, &second);
    return;
  }
  cell = &second;
  jump_builtin();
}

static ucontext_t main_context, side_context;
static int *mailbox, to_side, to_main, last;

TRICK void side(void) {
  ARRIVED(mailbox, &to_side);
  mailbox = &to_main;
  swapcontext(&side_context, &main_context);
  ARRIVED(mailbox, NULL);
  mailbox = &last;
}

TRICK void coroutines(void) {
  getcontext(&side_context);
  side_context.uc_stack = (stack_t){.ss_sp = malloc(1 << 16), .ss_size = 1 << 16};
  side_context.uc_link = &main_context;
  makecontext(&side_context, side, 0);
  mailbox = &to_side;
  swapcontext(&main_context, &side_context);
  ARRIVED(mailbox, &to_main);
  mailbox = NULL;
  swapcontext(&main_context, &side_context);
  ARRIVED(mailbox, &last);
}

TRICK void computed_goto(void) {
  static int a, b;
  static void *const steps[] = {&&first, &&second, &&done};
  int *pointer = NULL, step = OPAQUE(0);
  goto *steps[step++];
second:
  ARRIVED(pointer, &a);
  pointer = &b;
  goto *steps[step++];
first:
  pointer = &a;
  goto *OPAQUE(steps[step++]);
done:
  ARRIVED(pointer, &b);
}

TRICK void irreducible(void) {
  static int a, b, *cell;
  int rounds = OPAQUE(3);
  cell = &a;
  if (OPAQUE(1))
    goto middle;
  while (rounds--) {
    ARRIVED(cell, &b);
    cell = &a;
  middle:
    ARRIVED(cell, &a);
    cell = &b;
  }
}

TRICK void assembly(void) {
  static int tied;
  int *pointer = &tied;
  __asm__("" : "+r"(pointer));
  ARRIVED(pointer, &tied);
#ifdef __x86_64__
  static int stored, before, *cell, through_goto, on_jump;
  static struct { long first, second; } moved;
  cell = &before;
  __asm__("movq %1, %0" : "=m"(cell) : "r"(&stored));
  ARRIVED(cell, &stored);
  __asm__("leaq 8(%1), %0" : "=r"(pointer) : "r"(&moved));
  ARRIVED(pointer, &moved.second);
  __asm__ goto("movq %1, %0" : "=r"(pointer) : "r"(&through_goto) : : jumped);
  ARRIVED(pointer, &through_goto);
  __asm__ goto("movq %1, %0; jmp %l2" : "=r"(pointer) : "r"(&on_jump) : : jumped);
  abort();
jumped:
  ARRIVED(pointer, &on_jump);
#endif
}

#ifdef __x86_64__
int named_in_assembly;
__attribute__((used)) int *called_from_assembly(int *pointer) { return OPAQUE(pointer); }
__asm__(".text\nforward_in_assembly: jmp called_from_assembly");
int *forward_in_assembly(int *);

TRICK void assembly_names(void) {
  static int forwarded;
  int *pointer;
  __asm__("leaq named_in_assembly(%%rip), %0" : "=r"(pointer));
  ARRIVED(pointer, &named_in_assembly);
  ARRIVED(forward_in_assembly(&forwarded), &forwarded);
}
#else
TRICK void assembly_names(void) {}
#endif

int main(void) {
  long_jump();
#ifdef __x86_64__
  builtin_long_jump();
#endif
  coroutines();
  computed_goto();
  irreducible();
  assembly();
  assembly_names();
}
