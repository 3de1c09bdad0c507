// A std::thread runs a closure, which stores what it captured.
#include <thread>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
int before, captured, other;
} // namespace

int main() {
  int *volatile slot = &before;
  int *item = &captured;
  std::thread([&slot, item] { slot = item; }).join();
  MAYALIAS(slot, &captured);
  NOALIAS(slot, &other);
  return 0;
}
