// flags: --target=x86_64-pc-windows-msvc
// A pointer to a virtual member goes through a thunk of the type void (ptr, ...), whose musttail
// call passes on the other arguments and hands back the result.
extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);
static int a, b, other;
struct R {
  virtual int *get() { return &a; }
  virtual void set(int *p) { MAYALIAS(p, &b); }
};
static int *(R::*volatile getter)() = &R::get;
static void (R::*volatile setter)(int *) = &R::set;
int main() {
  R r;
  int *got = (r.*getter)();
  MAYALIAS(got, &a);
  NOALIAS(got, &other);
  (r.*setter)(&b);
}
