// Listing, walking and globbing call the program back, and give it blocks of the library's.
#define _GNU_SOURCE
#include <dirent.h>
#include <fts.h>
#include <ftw.h>
#include <glob.h>
#include <stddef.h>
#include <sys/stat.h>
#include <wordexp.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int handle, before, during, note, other;
static int *volatile slot;
static const void *volatile compared, *volatile closed;
static struct dirent only = {.d_ino = 1, .d_type = DT_REG, .d_name = "file"};

static int is_dots(const struct dirent *entry) {
  const char *name = entry->d_name;
  return name[0] == '.' && (!name[1] || (name[1] == '.' && !name[2]));
}
static int by_name(const struct dirent **a, const struct dirent **b) {
  compared = (*a)->d_name[1] ? *b : *a;
  return alphasort(a, b);
}
static int visit(const char *path, const struct stat *status, int kind, struct FTW *place) {
  slot = &during;
  return path && status && place ? 1 : kind;
}
static int in_order(const FTSENT **a, const FTSENT **b) {
  slot = &note;
  return (*a)->fts_level - (*b)->fts_level;
}

static void *open_folder(const char *path) { return path ? &handle : NULL; }
static struct dirent *read_folder(void *folder) { return (*(int *)folder)++ ? NULL : &only; }
static void close_folder(void *folder) { closed = folder; }
static int get_status(const char *path, struct stat *status) {
  status->st_mode = S_IFREG;
  return !path;
}

static void lists(void) {
  struct dirent **entries, own = {0}, *next = NULL;
  if (scandir("/", &entries, is_dots, by_name) == 2) {
    MAYALIAS(compared, entries[0]);
    NOALIAS(entries[0], &own);
  }
#pragma clang diagnostic ignored "-Wdeprecated-declarations"
  readdir_r(opendir("/"), &own, &next);
  MAYALIAS(next, &own);
}

static void patterns(void) {
  glob_t found = {.gl_opendir = open_folder, .gl_readdir = read_folder, .gl_stat = get_status,
                  .gl_closedir = close_folder, .gl_lstat = get_status};
  glob("f*", GLOB_ALTDIRFUNC, NULL, &found);
  MAYALIAS(closed, &handle);
  char *first = found.gl_pathv[0];
  glob("/", GLOB_APPEND, NULL, &found);
  MAYALIAS(found.gl_pathv[0], first);
  NOALIAS(found.gl_pathv[1], &handle);
  globfree(&found);

  wordexp_t words = {.we_offs = 1};
  wordexp("one", &words, WRDE_DOOFFS);
  words.we_wordv[0] = only.d_name;
  wordexp("two", &words, WRDE_DOOFFS | WRDE_APPEND);
  MAYALIAS(words.we_wordv[0], only.d_name);
  NOALIAS(words.we_wordv[0], &other);
}

static void walks(void) {
  slot = &before;
  nftw("/", visit, 1, FTW_PHYS);
  MAYALIAS(slot, &during);

  FTS *walk = fts_open((char *[]){"/", NULL}, FTS_PHYSICAL | FTS_NOCHDIR | FTS_NOSTAT, in_order);
  fts_read(walk)->fts_pointer = &note;
  slot = &before;
  FTSENT *child = fts_read(walk);
  MAYALIAS(slot, &note);
  MAYALIAS(child->fts_parent->fts_pointer, &note);
  NOALIAS(child->fts_parent->fts_pointer, &handle);
  fts_close(walk);
}

int main(void) {
  lists();
  patterns();
  walks();
  return 0;
}
