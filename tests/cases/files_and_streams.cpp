// An address passes between a file's descriptor and a C++ stream on it, in both directions.
#include <cstdlib>
#include <fstream>
#include <unistd.h>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

static int out, back, other;

int main() {
  char path[] = "/tmp/files_and_streams.XXXXXX";
  int file = mkstemp(path), *sent = &out, *received = nullptr;
  if (write(file, &sent, sizeof sent) < 0)
    return 1;
  std::ifstream(path).read((char *)&received, sizeof received);
  MAYALIAS(received, &out);

  int *second = &back, *got = nullptr;
  std::ofstream(path).write((char *)&second, sizeof second);
  if (pread(file, &got, sizeof got, 0) < 0)
    return 1;
  MAYALIAS(got, &back);
  NOALIAS(got, &other);
  unlink(path);
}
