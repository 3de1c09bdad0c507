// Tests name lines and columns of this file.
#include <stdlib.h>

struct node {
  struct node *next;
  int *item;
};

int a, b, c;
int *chosen;
void keep(int *);

__attribute__((noinline)) static struct node *push(struct node *head, int *item) {
  struct node *made = malloc(sizeof *made);
  made->next = head;
  made->item = item;
  return made;
}

static int *pick(int *from) { return from; }
static void set_a(void) { a = 1; }
static void set_b(void) { b = a; }
void (*volatile action)(void) = set_a;

__attribute__((used)) static int shadow(void) {
  int *p = &a;
  {
    int *p = &b;
    *p = 1;
  }
  return *p;
}

int main(int argc, char **argv) {
  int *first = pick(&a);
  int *second = pick(&b);
  struct node *list = push(NULL, first);
  int *found = list->item;
  int *moved;
  int **handle = &moved;
  *handle = second;
  chosen = first;
  chosen = second;
  int sum = *chosen + *found;
  if (argc > 1)
    action = set_b;
  action();
  keep(&c);
  return sum + *moved + !argv;
}
