struct counts {
  int first, second, third, fourth;
} counts;
struct link {
  struct link *next, *previous;
};

__attribute__((noinline)) int is_first(struct link *link) {
  return !link->previous; // breach
}

struct link *volatile some;

int main(void) {
  some = (struct link *)&counts;
  return !is_first(some);
}
