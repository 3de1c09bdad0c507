// assume: array-bounds
// A short string lies in a union inside its owner. Copying it brings along none of the members behind it.
#include <cstdlib>
#include <cstring>
#include <string>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

static int secret, shown;
struct Owner {
  std::string name;
  int *held;
};

__attribute__((noinline)) void append(char *to, const std::string &text) { std::memcpy(to, text.data(), text.size()); }

int main(int count, char **) {
  Owner owner{"short", &secret};
  int **record = static_cast<int **>(std::calloc(8, sizeof(int *)));
  record[0] = &shown;
  append(reinterpret_cast<char *>(record) + 8 * count, owner.name);
  MAYALIAS(record[0], &shown);
  MAYALIAS(owner.held, &secret);
  NOALIAS(record[0], &secret);
}
