// A thrown pointer is converted to a base and rethrown, and the library throws too.
#include <stdexcept>
#include <string>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
struct Left {
  long value;
};
struct Right {
  long value;
};
struct Both : Left, Right {};

Both both;
int other;

__attribute__((noinline)) void relay() {
  try {
    throw &both;
  } catch (...) {
    throw;
  }
}
} // namespace

int main() {
  try {
    relay();
  } catch (Right *right) {
    MAYALIAS(right, static_cast<Right *>(&both));
    NOALIAS(right, &other);
  }
  try {
    std::string().erase(1, 1);
  } catch (const std::exception &error) {
    MAYALIAS(error.what(), error.what());
  }
  return 0;
}
