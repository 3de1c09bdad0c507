// The library uses what it keeps beside a thrown object, in a program that runs no unknown code:
// the destructor at the last release, the type, and `what` when nothing catches it.
#include <cstdlib>
#include <cxxabi.h>
#include <exception>
#include <typeinfo>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
int early, late, reported, other;
int *current, *seen;

struct Error {
  ~Error() { seen = current; }
};

struct Fatal : std::exception {
  int *detail = &reported;
  const char *what() const noexcept override {
    MAYALIAS(detail, &reported);
    std::exit(0);
  }
};
} // namespace

int main() {
  current = &early;
  {
    std::exception_ptr kept;
    try {
      throw Error();
    } catch (...) {
      MAYALIAS(abi::__cxa_current_exception_type(), &typeid(Error));
      kept = std::current_exception();
    }
    current = &late;
    seen = &early;
  }
  MAYALIAS(seen, &late);
  NOALIAS(seen, &other);
  throw Fatal();
}
