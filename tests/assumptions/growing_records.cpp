// A vector that grows finds its place by a difference of pointers, and a member pointer adds to `this`.
#include <vector>

extern "C" void MAYALIAS(const void *, const void *);

static int key, value, left, right;
struct Entry {
  int *key, *value;
};
struct Left {
  int *held = &left;
};
struct Right {
  int *held = &right, *spare = nullptr;
  int *get() { return held; }
};
struct Both : Left, Right {};

__attribute__((noinline)) void add(std::vector<Entry> &entries) { entries.push_back({&key, &value}); }
__attribute__((noinline)) int *call(Both &both, int *(Both::*member)()) { return (both.*member)(); }

int main(int count, char **) {
  std::vector<Entry> entries;
  for (int index = 0; index < 5 * count; index++)
    add(entries);
  MAYALIAS(entries[4].key, &key);
  MAYALIAS(entries.back().value, &value);
  Both both;
  MAYALIAS(call(both, &Right::get), &right);
}
