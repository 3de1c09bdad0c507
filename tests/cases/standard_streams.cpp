// Addresses travel through string and file streams, and a stream gives away nothing else.
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <sstream>
#include <unistd.h>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
int printed, parsed, redirected, out, back, named, beside, other;

struct Logger {
  std::ostringstream text;
  int *neighbour = &beside;
};

void *from_text(const std::string &text) {
  return reinterpret_cast<void *>(std::strtoull(text.c_str(), nullptr, 16));
}

__attribute__((noinline)) void strings() {
  Logger logger;
  logger.text << std::setw(40) << &printed;
  MAYALIAS(from_text(logger.text.str()), &printed);
  MAYALIAS(logger.neighbour, &beside);
  NOALIAS(logger.neighbour, &other);

  char digits[32];
  std::snprintf(digits, sizeof digits, "first\n%p", static_cast<void *>(&parsed));
  std::istringstream input(digits);
  std::string line;
  void *address = nullptr;
  std::getline(input, line) >> address;
  MAYALIAS(address, &parsed);
  NOALIAS(address, &other);

  std::stringbuf buffer;
  std::ostream stream(&buffer);
  stream << std::hex << reinterpret_cast<unsigned long>(&redirected);
  MAYALIAS(stream.rdbuf(), &buffer);
  MAYALIAS(from_text(buffer.str()), &redirected);
  std::cout << line << ' ' << 1.5 << '\n';
}

__attribute__((noinline)) bool files() {
  char path[] = "/tmp/standard_streams.XXXXXX";
  int file = mkstemp(path), *sent = &out, *received = nullptr;
  if (write(file, &sent, sizeof sent) < 0)
    return false;
  std::ifstream(path).read(reinterpret_cast<char *>(&received), sizeof received);
  MAYALIAS(received, &out);

  int *second = &back, *got = nullptr;
  std::ofstream(path).write(reinterpret_cast<char *>(&second), sizeof second);
  if (pread(file, &got, sizeof got, 0) < 0)
    return false;
  MAYALIAS(got, &back);
  NOALIAS(got, &other);
  return std::filesystem::remove(path);
}

__attribute__((noinline)) void paths() {
  char digits[32];
  std::snprintf(digits, sizeof digits, "%p", static_cast<void *>(&named));
  std::filesystem::path path = std::filesystem::path("folder") / digits / "file.txt";
  MAYALIAS(from_text(path.parent_path().filename().native()), &named);
}
} // namespace

int main() {
  strings();
  paths();
  return !files();
}
