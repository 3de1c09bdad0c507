struct entry {
  long key;
  int *value;
};
struct pair {
  long first, second;
};

static long second(struct pair *pair) {
  return pair->second; // breach
}

int main(void) {
  int number;
  struct entry entry;
  entry.value = &number;
  return !second((struct pair *)&entry);
}
