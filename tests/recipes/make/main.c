int *pick(int which);

int main(int count, char **arguments) {
  int *picked = pick(count > 1 && arguments[1]);
  return *picked;
}
