// assume: plain-bytes
// Characters that are copied from wherever in an object bring none of its pointers along.
#include <cstdlib>
#include <cstring>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

static int secret, shown;
struct Record {
  char name[8];
  int *held;
};

__attribute__((noinline)) void copy(char *to, const char *from, size_t length) { std::memcpy(to, from, length); }
__attribute__((noinline)) void move(Record *to, const Record *from, size_t count) {
  std::memcpy(to, from, count * sizeof *to);
}

int main(int count, char **) {
  Record from{"name", &secret}, to{"", &shown}, moved{};
  copy(to.name, from.name, 4 + count);
  move(&moved, &from, count);
  MAYALIAS(to.held, &shown);
  MAYALIAS(moved.held, &secret);
  NOALIAS(to.held, &secret);
}
