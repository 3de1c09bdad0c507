// Two std::unordered_maps of one type each hold their own pointer.
#include <unordered_map>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

static int a, b;

int main() {
  std::unordered_map<int, int *> first, second;
  first[1] = &a;
  second[1] = &b;
  int *x = first.at(1), *y = second.at(1);
  MAYALIAS(x, &a);
  NOALIAS(x, y);
  return 0;
}
