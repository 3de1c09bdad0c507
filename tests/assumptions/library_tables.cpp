// An inlined destructor reads the library's constant table of virtual tables.
#include <sstream>

extern "C" void MAYALIAS(const void *, const void *);

int main(int count, char **) {
  std::ostringstream text;
  text << count;
  MAYALIAS(text.rdbuf(), static_cast<std::ostream &>(text).rdbuf());
}
