// A struct is laid over two arrays that follow each other.
void MAYALIAS(const void *, const void *);

struct storage { int head[1]; long digits[4]; };
struct number { int sign, length; long digits[]; };

__attribute__((noinline)) struct number *start(struct storage *storage) {
  struct number *number = (struct number *)storage->head;
  number->length = 1;
  number->digits[0] = 7;
  return number;
}

int main(void) {
  struct storage storage;
  MAYALIAS(start(&storage), &storage);
}
