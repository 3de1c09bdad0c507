// A dynamic cast moves between bases, and a member pointer picks a virtual function.
extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
int target, other;

struct Left {
  virtual ~Left() = default;
  int *item = &target;
};
struct Right {
  virtual ~Right() = default;
  virtual int *get() { return nullptr; }
};
struct Both : Left, virtual Right {
  int *get() override { return item; }
};

int *(Right::*volatile method)() = &Right::get;
} // namespace

int main() {
  Both both;
  Right *volatile right = &both;
  Left *left = dynamic_cast<Left *>(right);
  MAYALIAS(left, static_cast<Left *>(&both));
  MAYALIAS(left->item, &target);
  MAYALIAS((right->*method)(), &target);
  NOALIAS(left, &other);
  return 0;
}
