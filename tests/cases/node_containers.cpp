// The library relinks the nodes of maps and lists out of the module's sight.
#include <list>
#include <map>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
int a, b, c, d, other;
} // namespace

int main() {
  std::map<int, int *> map{{1, &a}, {2, &b}, {3, &c}};
  std::map<int, int *> copy = map;
  copy.erase(1);
  MAYALIAS((++copy.begin())->second, &c);
  NOALIAS(copy.begin()->second, &other);

  std::list<int *> list{&a}, more{&d};
  list.splice(list.end(), more);
  list.reverse();
  MAYALIAS(list.front(), &d);
  NOALIAS(list.front(), &other);
  return 0;
}
