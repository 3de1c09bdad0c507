// assume: finished-objects
// One base's constructor and destructor call the library. The others let a call see their table.
#include <cstdlib>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

#define APART __attribute__((noinline))
int of_base, of_derived, of_listed, of_ending;

struct Base {
  APART Base() : name(std::getenv("HOME")) {}
  APART virtual ~Base() { std::srand(name != nullptr); }
  virtual int *value() { return &of_base; }
  const char *name;
};
struct Derived : Base {
  int *value() override { return &of_derived; }
};

struct Listed;
Listed *newest;
APART void greet_newest();
struct Listed {
  APART Listed() { newest = this; }
  virtual int *value() { return &of_base; }
};
struct Greeted : Listed {
  APART Greeted() { greet_newest(); }
  int *value() override { return &of_listed; }
};
struct Last : Greeted {
  int *value() override { return &of_derived; }
};
void greet_newest() { MAYALIAS(newest->value(), &of_listed); }

struct Ending {
  APART void report() { MAYALIAS(value(), &of_ending); }
  APART ~Ending() { report(); }
  virtual int *value() { return &of_ending; }
};
struct Ended : Ending {
  int *value() override { return &of_derived; }
};

APART int *ask(Base *object) { return object->value(); }

int main(int count, char **) {
  for (int i = 0; i <= count; i++) {
    Base *object = new Derived;
    int *value = ask(object);
    MAYALIAS(value, &of_derived);
    NOALIAS(value, &of_base);
    delete object;
    Last last;
    Ended ended;
  }
  return 0;
}
