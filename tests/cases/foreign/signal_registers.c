// flags: --target=x86_64-linux-gnu
// A handler finds in the interrupted code's registers an address that was never stored.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct action {
  void (*handler)(int, void *, void **);
  long rest[18];
};
int sigaction(int, const struct action *, struct action *);

static int global, other;
static void *volatile seen;

static void handle(int number, void *information, void **context) {
  (void)number, (void)information;
  seen = context[18];
}

int main(void) {
  int local;
  struct action action = {handle, {[16] = 4}};
  sigaction(5, &action, 0);
  __asm__ volatile("" : : "a"(&local), "b"(&global));
  __builtin_debugtrap();
  MAYALIAS(seen, &local);
  NOALIAS(&global, &other);
}
