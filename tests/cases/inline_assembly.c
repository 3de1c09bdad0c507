// Empty assembly passes pointers through tied operands, also as a jump.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int a, b, other;

int main(void) {
  int *plain, *jumped;
  __asm__ volatile("" : "=r"(plain) : "0"(&a));
  MAYALIAS(plain, &a);
  NOALIAS(plain, &other);
  __asm__ goto("" : "=r"(jumped) : "0"(&b) : : out);
  MAYALIAS(jumped, &b);
out:
  return 0;
}
