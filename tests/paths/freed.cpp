// Strings and owners that replace their blocks rightly, and one that does not.
#include <string>
#include <utility>

struct Outcome {
  char *message = nullptr;
  Outcome() = default;
  explicit Outcome(int size) : message(new char[size]) {}
  Outcome(Outcome &&other) noexcept : message(std::exchange(other.message, nullptr)) {}
  Outcome &operator=(Outcome &&other) noexcept {
    std::swap(message, other.message);
    return *this;
  }
  ~Outcome() { delete[] message; }
};

std::string grown(const char *name) {
  std::string text = name;
  text += ": ";
  text.append(name);
  return text;
}

struct Shards {
  std::string names[4];
};

void drop(Shards *shards) { delete shards; }

Outcome retried(int tries) {
  Outcome outcome;
  for (int round = 0; round < tries; round++)
    outcome = round % 3 ? Outcome(round) : Outcome();
  return outcome;
}

void twice(Outcome *outcome) {
  outcome->~Outcome();
  delete[] outcome->message; // warns: double free
}
