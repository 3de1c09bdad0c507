// The C++ library allocates through the program's own operator new.
#include <cstdlib>
#include <string>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
void *volatile latest;
int other;
} // namespace

__attribute__((noinline)) void *operator new(std::size_t size) { return latest = std::malloc(size); }
__attribute__((noinline)) void operator delete(void *block) noexcept { std::free(block); }
__attribute__((noinline)) void operator delete(void *block, std::size_t) noexcept { std::free(block); }

int main() {
  std::string text;
  latest = nullptr;
  text.reserve(100);
  MAYALIAS(text.data(), latest);
  NOALIAS(text.data(), &other);
  return 0;
}
