// The library is handed parts of a record, and never its other members.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);
void box_put(void *), box_fetch(void **), box_measure(int *);
char *box_label(char *);

struct record { int *own; char label[16]; int size; void *fetched; int *last; };

static int given, kept;
static struct record record;

__attribute__((noinline)) static char *fill(struct record *record) {
  box_measure(&record->size);
  box_fetch(&record->fetched);
  return box_label(record->label);
}

int main(void) {
  record.own = record.last = &kept;
  record.fetched = 0;
  box_put(&given);
  MAYALIAS(fill(&record), record.label + 1);
  MAYALIAS(record.fetched, &given);
  NOALIAS(record.own, &given);
  NOALIAS(record.last, &given);
  NOALIAS(record.fetched, &kept);
}
