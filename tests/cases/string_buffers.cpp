// A string's buffer changes hands, and its characters may spell a pointer.
#include <cstring>
#include <string>
#include <utility>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
int target, other;
} // namespace

int main() {
  int *sent = &target, *received;
  std::string first(100, 'x'), second, apart(100, 'y');
  first.append(reinterpret_cast<const char *>(&sent), sizeof sent);
  const char *buffer = first.data();
  NOALIAS(buffer, apart.data());

  second.swap(first);
  std::string moved = std::move(second);
  MAYALIAS(moved.data(), buffer);

  std::string tail = moved.substr(100);
  MAYALIAS(tail.data(), reinterpret_cast<char *>(&tail) + 16);
  std::memcpy(&received, tail.c_str(), sizeof received);
  MAYALIAS(received, &target);
  NOALIAS(received, &other);
  return 0;
}
