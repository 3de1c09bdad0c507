// Two std::lists of one type each hold their own pointer.
#include <list>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

static int a, b;

int main() {
  std::list<int *> first, second;
  first.push_back(&a);
  second.push_back(&b);
  int *x = first.front(), *y = second.front();
  MAYALIAS(x, &a);
  NOALIAS(x, y);
  return 0;
}
