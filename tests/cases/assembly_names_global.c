// Assembly stores to a global that only its text names (x86-64; elsewhere C does).
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

int before, after;
int *slot;
static int other;

int main(void) {
  slot = &before;
#ifdef __x86_64__
  __asm__ volatile("leaq after(%%rip), %%rax\n\tmovq %%rax, slot(%%rip)" : : : "rax", "memory");
#else
  slot = &after;
#endif
  MAYALIAS(slot, &after);
  NOALIAS(slot, &other);
  return 0;
}
