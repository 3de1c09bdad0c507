// Optimisation copies `send` into its callers, one of which is never reached.
#include <memory>
#include <string>
#include <vector>

struct Sink {
  virtual ~Sink() = default;
  virtual int write(const std::string &text) = 0;
};
struct Counter : Sink {
  size_t total = 0;
  int write(const std::string &text) override { return static_cast<int>(total += text.size()); }
};
struct Keeper : Sink {
  std::vector<std::string> lines;
  int write(const std::string &text) override {
    lines.push_back(text);
    return static_cast<int>(lines.size());
  }
};

static inline int send(Sink *sink, const char *text) {
  return sink->write(text); // sends
}
int unused(Sink *sink) { return send(sink, "never"); }
__attribute__((noinline)) int first(Sink *sink) { return send(sink, "first"); }
__attribute__((noinline)) int second(Sink *sink) { return send(sink, "second"); }

int main(int count, char **) {
  auto counter = std::make_unique<Counter>();
  auto keeper = std::make_unique<Keeper>();
  return first(counter.get()) + second(keeper.get()) + count;
}
