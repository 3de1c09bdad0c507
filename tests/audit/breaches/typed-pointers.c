struct point { int x, y, z; };
struct node { struct node *next; void *data; };

void *volatile kept;

__attribute__((noinline)) void keep(struct node *node) { kept = node; } // breach

int main(void) {
  static struct point origin;
  kept = &origin;
  keep(kept);
}
