// The C++ library calls the program's `write`, and hands it the caller's own buffer.
#include <fstream>
#include <sys/types.h>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

static char text[1 << 16];
static int flag, other;
static int *written;
static const void *bytes;

extern "C" ssize_t write(int, const void *from, size_t size) {
  written = &flag;
  bytes = from;
  return size;
}

int main() {
  std::ofstream stream;
  stream.rdbuf()->pubsetbuf(text, sizeof text);
  stream.open("/dev/null");
  stream << "text" << std::flush;
  MAYALIAS(written, &flag);
  MAYALIAS(bytes, text);
  NOALIAS(written, &other);
}
