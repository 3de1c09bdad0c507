namespace shapes {
int left, right;

struct Box {
  int *content;
  int *get() { return content; }
  void put(int *value) { content = value; }
  void put(int *value, bool) { content = value; }
};
} // namespace shapes

void NOALIAS(void *, void *);
void MAYALIAS(void *, void *);

int main() {
  shapes::Box box;
  box.put(&shapes::left);
  box.put(&shapes::left, true);
  NOALIAS(box.get(), &shapes::right);
  MAYALIAS(box.get(), &shapes::left);
}
