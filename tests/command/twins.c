// Pairs of equal code, of which only one is given distinct objects. An optimisation that keeps one
// of a pair for both, with its metadata, makes the program print other numbers.
#include <stdio.h>

#define APART __attribute__((noinline)) static
#define INLINED __attribute__((always_inline)) static inline

static int x, y;
static int *volatile px = &x, *volatile py = &y;

#define FILL(p, q, n, last)                                                                        \
  for (int i = 0; i < n; i++) {                                                                    \
    *p = i;                                                                                        \
    *q = last;                                                                                     \
  }

// Equal as they are. Which one LLVM keeps depends on their names and order, so both are tried.
APART void a_distinct(int *p, int *q, int n) { FILL(p, q, n, 11) }
APART void a_same(int *p, int *q, int n) { FILL(p, q, n, 11) }
APART void b_aliased(int *p, int *q, int n) { FILL(p, q, n, 12) }
APART void b_distinct(int *p, int *q, int n) { FILL(p, q, n, 12) }

// Equal only after inlining, into functions that have no access of their own.
INLINED void inner_distinct(int *p, int *q, int n) { FILL(p, q, n, 13) }
INLINED void inner_same(int *q, int *p, int n) { FILL(p, q, n, 13) }
APART void c_distinct(int *p, int *q, int n) { inner_distinct(p, q, n); }
APART void c_same(int *p, int *q, int n) { inner_same(q, p, n); }

// Equal but for their callees.
APART int one(void) { return x + 1; }
APART int two(void) { return x + 2; }
static int (*volatile to_one)(void) = one, (*volatile to_two)(void) = two;
APART int calls_one(int (*callee)(void)) { return callee() * 3; }
APART int calls_two(int (*callee)(void)) { return callee() * 3; }

// Equal runs of instructions in unequal functions.
#define CHURN(p, q) *p = 3, *q += 4, *p *= 5, *q += 6, *p *= 7, *q += 8, *p *= 9, *q += 10, *p *= 11
APART void run_distinct(int *p, int *q) { CHURN(p, q), puts("distinct"); }
APART void run_same(int *p, int *q) { CHURN(p, q), putchar('\n'); }
APART void run_again(int *p, int *q) { CHURN(p, q), fflush(stdout); }

// Equal instructions in two branches, to be hoisted or sunk.
APART int stores(int *p, int *q, int *r, int which) {
  *p = 1;
  if (which)
    *q = 2;
  else
    *r = 2;
  return *p;
}
APART int loads(int *p, int *q, int *r, int which) {
  int found;
  *p = 1;
  if (which)
    found = *q;
  else
    found = *r;
  *p = 2;
  return found;
}
APART int calls(int (*f)(void), int (*g)(void), int which) { return which ? f() : g(); }

#define SHOW(call) (call, printf("%d %d\n", *px, *py))

int main(int count, char **arguments) {
  (void)arguments;
  int n = count + 2;
  SHOW(a_distinct(px, py, n)), SHOW(a_same(px, px, n));
  SHOW(b_aliased(px, px, n)), SHOW(b_distinct(px, py, n));
  SHOW(c_distinct(px, py, n)), SHOW(c_same(px, px, n));
  printf("%d %d\n", calls_one(to_one), calls_two(to_two));
  SHOW(run_distinct(px, py)), SHOW(run_same(px, px)), SHOW(run_again(px, px));
  for (int which = count - 1; which <= count; which++) {
    SHOW(printf("%d ", stores(px, py, px, which)));
    SHOW(printf("%d ", loads(px, py, px, which)));
    printf("%d\n", calls(to_one, to_two, which));
  }
}
