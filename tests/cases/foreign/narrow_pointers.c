// flags: --target=i686-unknown-linux-gnu
// With pointers of four bytes, the second field starts at offset 4.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);
static int left, right;
static volatile struct { int *first, *second; } pair = {&left, &right};
int main(void) {
  int *second = *(int *volatile *)((volatile char *)&pair + 4);
  MAYALIAS(second, &right);
  NOALIAS(second, &left);
}
