// assume: typed-members,typed-copies
// A load sees only what was stored as its own member, even after a copy. One of no type sees it all.
#include <stdlib.h>
#include <string.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

struct name { long length; char *text; };
struct count { int *first, *total; };
static char text[4];
static int total, plain;

__attribute__((noinline)) void *shared(void) { static long words[2]; return words; }
__attribute__((noinline)) void set_name(struct name *name) { name->text = text; }
__attribute__((noinline)) void set_count(struct count *count) { count->total = &total; }
__attribute__((noinline)) void copy(void *to, void *from) { memcpy(to, from, sizeof(struct count)); }
__attribute__((noinline)) int *total_of(struct count *count) { return count->total; }
union word { int *pointer; long number; };
__attribute__((noinline)) void set_plain(union word *words) { words[1].pointer = &plain; }

int main(int given, char **words) {
  (void)words;
  void *block = malloc(32), *other = malloc(32), *third = malloc(32);
  given > 5 ? set_name(block) : set_count(block);
  copy(other, block);
  MAYALIAS(total_of(other), &total);
  NOALIAS(total_of(other), text);
  set_plain(shared());
  copy(third, shared());
  MAYALIAS(total_of(third), &plain);
}
