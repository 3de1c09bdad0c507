// Functions run before and after main because of their section or attribute.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int initial, early, late, other;
static int *volatile slot = &initial;

static void prepare(void) { slot = &early; }

__attribute__((used, section(".init_array"))) static void (*const entry)(void) = prepare;

__attribute__((destructor)) static void finish(void) {
  MAYALIAS(slot, &late);
}

int main(void) {
  MAYALIAS(slot, &early);
  NOALIAS(slot, &other);
  slot = &late;
  return 0;
}
