// flags: -g
// `new T[n]` stores `n` before elements that have a destructor, and a member may be filled bytewise.
#include <cstddef>

void MAYALIAS(const void *, const void *);

static int target;
static volatile int destroyed;

struct Item {
  int *pointer = nullptr;
  bool is_valid = false;
  const char *key = nullptr;
  ~Item() { destroyed = destroyed + 1; }
};
struct Seeded {
  Item *items;
  long seed;
  Item *spare;
};

__attribute__((noinline)) static char *fill(char *at, size_t count) {
  at[count - 1] = 1;
  return at + count;
}

int main(int count, char **) {
  static Seeded *volatile seeded = new Seeded();
  seeded->items = new Item[count + 2];
  seeded->items[count].pointer = &target;
  MAYALIAS(seeded->items[1].pointer, &target);
  MAYALIAS(fill(reinterpret_cast<char *>(&seeded->seed), 7 + count), &seeded->spare);
  delete[] seeded->items;
}
