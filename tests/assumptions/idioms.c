// What ordinary C does with types and offsets, and what the rules must therefore allow.
#include <netinet/in.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

#define APART __attribute__((noinline))

static int a, b, c, d, e, f;

struct link { struct link *next, *previous; };
struct entry { int key; int *value; struct link link; };
struct list { long count; char name[3]; struct link head; };
#define ENTRY(at) ((struct entry *)((char *)(at) - offsetof(struct entry, link)))

APART int *last_value(struct list *list) {
  int *found = 0;
  for (struct entry *it = ENTRY(list->head.next), *next = ENTRY(it->link.next); &it->link != &list->head;
       it = next, next = ENTRY(next->link.next))
    found = it->value;
  return found;
}

struct header { int kind; int *owner; };
struct leaf { int kind; int *owner; double weight; int *payload; };
APART struct header *new_node(size_t size) {
  struct header *node = calloc(1, size);
  node->owner = &b;
  return node;
}
APART int *owner_of(struct header *node) { return node->owner; }
APART void set_payload(struct header *node) { ((struct leaf *)node)->payload = &c; }

struct options { long verbose; int *input; char name[8]; int *output; };
APART void set_option(struct options *options, size_t offset, int *value) { *(int **)((char *)options + offset) = value; }
APART void choose(struct options *options, int first, int *value) { *(first ? &options->input : &options->output) = value; }
APART unsigned hash(const void *bytes, size_t size) {
  unsigned sum = 0;
  for (size_t i = 0; i < size; i++)
    sum = sum * 31 + ((const unsigned char *)bytes)[i];
  return sum;
}
APART void copy(void *to, const void *from, size_t size) { memcpy(to, from, size); }
APART void fill(int **array, int count, int *value) {
  for (int i = 0; i < count; i++)
    array[i] = value;
}
APART int port_of(struct sockaddr_storage *address) { return ((struct sockaddr_in *)address)->sin_port; }

// A block with no links is allocated without them, and its payload starts in their place.
struct box { long size; short links; int *link[4]; };
struct payload { long tag; long more; int *held; };
APART struct box *new_box(int links) {
  struct box *box = calloc(1, offsetof(struct box, link) + links * sizeof(int *) + sizeof(struct payload));
  box->links = links;
  return box;
}
APART struct payload *payload_of(struct box *box) { return (void *)((char *)box + offsetof(struct box, link) + box->links * sizeof(int *)); }

APART struct header *new_behind(size_t size, size_t before) {
  struct header *node = (void *)((char *)calloc(1, before + size) + before);
  node->owner = &a;
  return node;
}

int main(int count, char **given) {
  (void)given;
  struct list *list = calloc(1, sizeof *list);
  struct entry *entry = calloc(1, sizeof *entry);
  list->count = entry->key = 1;
  entry->value = &a;
  entry->link = (struct link){&list->head, &list->head};
  list->head = (struct link){&entry->link, &entry->link};
  MAYALIAS(last_value(list), &a);

  struct header *node = new_node(sizeof(struct leaf));
  set_payload(node);
  MAYALIAS(owner_of(node), &b);
  MAYALIAS(((struct leaf *)node)->payload, &c);

  struct options *options = calloc(1, sizeof *options), twin;
  options->verbose = count;
  set_option(options, offsetof(struct options, output) * count, &d);
  MAYALIAS(options->output, &d);
  choose(options, count, &e);
  copy(&twin, options, sizeof twin * count);
  MAYALIAS(twin.input, &e);
  fill(&options->output, count, &f);
  MAYALIAS(options->output, &f);

  struct box *box = new_box(count - 1);
  payload_of(box)->held = &b;
  MAYALIAS(payload_of(box)->held, &b);
  MAYALIAS(owner_of(new_behind(sizeof(struct leaf), 16)), &a);
  MAYALIAS(owner_of(new_behind(sizeof(struct leaf), 0)), &a);

  struct sockaddr_storage address = {.ss_family = AF_INET};
  return hash(options, sizeof *options * count) == 1 && port_of(&address);
}
