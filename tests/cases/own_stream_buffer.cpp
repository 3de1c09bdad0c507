// A stream hands the very pointer that is printed to the program's own buffer class.
#include <ostream>
#include <streambuf>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
char text[] = "text", other[] = "other";
const char *volatile seen;

struct Sink : std::streambuf {
  std::streamsize xsputn(const char *bytes, std::streamsize count) override {
    seen = bytes;
    return count;
  }
};
} // namespace

int main() {
  Sink sink;
  std::ostream stream(&sink);
  stream << text;
  MAYALIAS(seen, text);
  NOALIAS(seen, other);
  return 0;
}
