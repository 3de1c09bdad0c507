// flags: -stdlib=libc++
// libc++'s strings, shared pointers, exception_ptr, call_once and streams.
#include <cstdint>
#include <exception>
#include <memory>
#include <mutex>
#include <sstream>
#include <stdexcept>
#include <string>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
int spelled, described, streamed, nested, once, other;
const void *freed, *allocated;

void *from_text(const std::string &text) { return reinterpret_cast<void *>(std::stoull(text)); }
std::string to_text(void *address) { return std::to_string(reinterpret_cast<std::uintptr_t>(address)); }

template <class T> struct Recording : std::allocator<T> {
  template <class U> struct rebind {
    using other = Recording<U>;
  };
  Recording() = default;
  template <class U> Recording(const Recording<U> &) {}
  T *allocate(std::size_t count) {
    T *block = std::allocator<T>::allocate(count);
    allocated = block;
    return block;
  }
  void deallocate(T *block, std::size_t count) {
    freed = block;
    MAYALIAS(freed, allocated);
    std::allocator<T>::deallocate(block, count);
  }
};

struct Inner {
  int *detail;
};
} // namespace

int main() {
  std::string text(30, ' ');
  text.append(to_text(&spelled)).insert(0, "  ");
  MAYALIAS(from_text(text.substr(4)), &spelled);
  NOALIAS(from_text(text), &other);

  // Only the library calls the function that frees the control block.
  std::allocate_shared<int>(Recording<int>()).reset();

  try {
    try {
      throw Inner{&nested};
    } catch (...) {
      std::throw_with_nested(std::runtime_error(to_text(&described)));
    }
  } catch (const std::runtime_error &outer) {
    MAYALIAS(from_text(outer.what()), &described);
    try {
      std::rethrow_if_nested(outer);
    } catch (const Inner &inner) {
      MAYALIAS(inner.detail, &nested);
    }
  }

  std::once_flag flag;
  int *first = nullptr;
  std::call_once(flag, [&] { first = &once; });
  MAYALIAS(first, &once);
  NOALIAS(first, &other);

  std::stringstream stream;
  void *address = nullptr;
  stream << &streamed;
  stream >> address;
  MAYALIAS(address, &streamed);
}
