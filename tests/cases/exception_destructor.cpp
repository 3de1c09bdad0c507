// Leaving a handler runs the destructor of the thrown object.
extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
int before, carried, other;
int *volatile slot;

struct Error {
  int *item;
  ~Error() { slot = item; }
};
} // namespace

int main() {
  try {
    throw Error{&carried};
  } catch (const Error &) {
    slot = &before;
  }
  MAYALIAS(slot, &carried);
  NOALIAS(slot, &other);
  return 0;
}
