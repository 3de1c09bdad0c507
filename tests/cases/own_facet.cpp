// A stream hands the variable that it is to fill to a facet that the program installs.
#include <locale>
#include <sstream>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
int supplied, other;
const void *seen;

struct Reader : std::num_get<char> {
  iter_type do_get(iter_type first, iter_type, std::ios_base &, std::ios_base::iostate &,
                   void *&target) const override {
    seen = &target;
    target = &supplied;
    return first;
  }
};
} // namespace

int main() {
  std::istringstream input("text");
  input.imbue(std::locale(input.getloc(), new Reader));
  void *address = nullptr;
  input >> address;
  MAYALIAS(seen, &address);
  MAYALIAS(address, &supplied);
  NOALIAS(address, &other);
}
