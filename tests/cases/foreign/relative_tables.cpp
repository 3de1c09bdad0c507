// flags: -flto -fvisibility=hidden -fwhole-program-vtables -fvirtual-function-elimination
// flags: --target=x86_64-unknown-fuchsia -fexperimental-relative-c++-abi-vtables
// The virtual call is llvm.type.checked.load.relative, which adds an entry to its table's address.
extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);
static int left, right, other;
struct Base { virtual int *get() = 0; };
struct Left : Base { int *get() override { return &left; } };
struct Right : Base { int *get() override { return &right; } };
static Left one;
static Right two;
static Base *volatile chosen[] = {&one, &two};
int main(int count, char **) {
  int *got = chosen[count - 1]->get();
  MAYALIAS(got, &left);
  NOALIAS(got, &other);
}
