// The C library's trees, tables and lists give back what was put in each, and nothing else.
#define _GNU_SOURCE
#include <search.h>
#include <stddef.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int keys[3], foreign, data, other_data, walk_state;
static const void *volatile compared, *volatile visited, *volatile given, *volatile released;

static int compare(const void *key, const void *stored) {
  compared = stored;
  return (key > stored) - (key < stored);
}
static int never_equal(const void *key, const void *stored) { return key != stored; }
static void release(void *key) { released = key; }
static void visit(const void *node, VISIT order, void *state) {
  if (order == leaf)
    visited = *(void *const *)node;
  given = state;
}

static void trees(void) {
  void *tree = NULL, *second_tree = NULL;
  tsearch(&foreign, &second_tree, never_equal);
  tsearch(&keys[0], &tree, compare);
  // The new node hangs below the root, so `tree` leads to it too.
  void *copy = tree;
  void **node = tsearch(&keys[1], &copy, compare);
  MAYALIAS(*node, &keys[1]);
  MAYALIAS(compared, &keys[0]);
  twalk_r(tree, visit, &walk_state);
  MAYALIAS(visited, &keys[1]);
  MAYALIAS(given, &walk_state);
  NOALIAS(visited, &foreign);
  MAYALIAS(tfind(&keys[1], &tree, compare), node);

  tdelete(&keys[0], &tree, compare);
  MAYALIAS(*(void **)tree, &keys[1]);
  tdestroy(tree, release);
  MAYALIAS(released, &keys[1]);
  NOALIAS(released, &foreign);
}

static void tables(void) {
  static char name[] = "name";
  hcreate(4);
  hsearch((ENTRY){name, &data}, ENTER);
  ENTRY *found = hsearch((ENTRY){"name", NULL}, FIND);
  MAYALIAS(found->key, name);
  MAYALIAS(found->data, &data);

  struct hsearch_data table = {0};
  hcreate_r(4, &table);
  hsearch_r((ENTRY){name, &other_data}, ENTER, &found, &table);
  ENTRY *again;
  hsearch_r((ENTRY){"name", NULL}, FIND, &again, &table);
  MAYALIAS(again->data, &other_data);
  NOALIAS(again->data, &data);
  NOALIAS(again->data, name);
}

static void lists(void) {
  static struct item { struct item *next, *previous; int *value; } a = {.value = &data}, b, c;
  insque(&a, NULL);
  insque(&c, &a);
  insque(&b, &a);
  MAYALIAS(b.next, &c);
  MAYALIAS(c.previous, &b);
  remque(&b);
  MAYALIAS(a.next, &c);
  MAYALIAS(c.previous, &a);
  NOALIAS(a.value, &b);
}

int main(void) {
  trees();
  tables();
  lists();
  return 0;
}
