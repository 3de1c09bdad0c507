// Tables of functions that the source declares look much like virtual tables, and are not.
extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

namespace {
int by_method, by_member, by_state;

struct Shape {
  virtual int *get() { return &by_method; }
};

struct Object {
  int *(**table)(Object &);
};
int *member(Object &) { return &by_member; }

struct State {
  int *(*first)(State *&);
  int *(*second)(State *&);
};
int *step(State *&) { return &by_state; }

__attribute__((noinline)) int *through(Object &object) { return object.table[1](object); }
__attribute__((noinline)) int *through(State *&state) { return state->second(state); }
} // namespace

int main() {
  Shape shape;
  Shape *volatile hidden = &shape;
  int *(*table[])(Object &) = {nullptr, member};
  Object object = {table};
  State state = {nullptr, step}, *current = &state;
  MAYALIAS(hidden->get(), &by_method);
  MAYALIAS(through(object), &by_member);
  MAYALIAS(through(current), &by_state);
  NOALIAS(hidden->get(), &by_state);
  return 0;
}
