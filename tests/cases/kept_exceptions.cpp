// An exception outlives its handler in an exception_ptr, a nested exception or a future.
#include <exception>
#include <future>
#include <stdexcept>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
int payload, promised, once, other;

// The program's own code never throws one.
struct Made {
  int *detail;
};

__attribute__((noinline)) void made_and_nested() {
  try {
    try {
      std::rethrow_exception(std::make_exception_ptr(Made{&payload}));
    } catch (...) {
      std::throw_with_nested(std::runtime_error("outer"));
    }
  } catch (const std::runtime_error &outer) {
    try {
      std::rethrow_if_nested(outer);
    } catch (const Made &inner) {
      MAYALIAS(inner.detail, &payload);
      NOALIAS(inner.detail, &other);
    }
  }
}

__attribute__((noinline)) void through_a_future() {
  std::future<int *> future;
  {
    std::promise<int *> promise;
    future = promise.get_future();
    promise.set_exception(std::make_exception_ptr(Made{&promised}));
  }
  try {
    (void)future.get();
  } catch (const Made &error) {
    MAYALIAS(error.detail, &promised);
  }

  std::once_flag flag;
  int *first = nullptr;
  std::call_once(flag, [&] { first = &once; });
  MAYALIAS(first, &once);
  NOALIAS(first, &other);
}
} // namespace

int main() {
  made_and_nested();
  through_a_future();
}
