// The C library: kept pointers, static buffers, out-parameters, callbacks and its own allocations.
#define _GNU_SOURCE
#include "trick.h"
#include <ctype.h>
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <getopt.h>
#include <glob.h>
#include <locale.h>
#include <search.h>
#include <stdio.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#define SHOW(pointer) ((void)OPAQUE((const void *)(pointer)))

TRICK void strings(void) {
  static char words[] = "12 one two", fields[] = "a,b", more[] = "x y", path[] = "/usr/lib";
  char copy[32], *end, *rest = fields, *saved;
  strtol(words, &end, 10);
  ARRIVED(end, words + 2);
  strtod(OPAQUE(words + 1), &end);
  ARRIVED(end, words + 2);
  SHOW(strtok(words, " "));
  ARRIVED(strtok(NULL, " "), words + 3);
  SHOW(strsep(&rest, ","));
  ARRIVED(rest, fields + 2);
  SHOW(strtok_r(more, " ", &saved));
  ARRIVED(strtok_r(NULL, " ", &saved), more + 2);
  ARRIVED(strtok_r(NULL, " ", &saved), NULL);
  ARRIVED(stpcpy(copy, OPAQUE(&path[0])), copy + 8);
  ARRIVED(mempcpy(copy, path, OPAQUE(3)), copy + 3);
  ARRIVED(memccpy(copy, path, 'l', OPAQUE(8)), copy + 6);
  ARRIVED(strrchr(OPAQUE(&path[0]), '/'), path + 4);
  ARRIVED(memrchr(path, 'u', OPAQUE(8)), path + 1);
  ARRIVED(strstr(OPAQUE(&path[0]), "none"), NULL);
  ARRIVED(basename(path), path + 5);
  SHOW(strerror(EINVAL));
  SHOW(strerror_r(-5, copy, sizeof copy));
  SHOW(strerror_r(EINVAL, copy, sizeof copy));
}

TRICK void static_buffers(void) {
  time_t now = 0;
  struct tm own;
  SHOW(localtime(&now)->tm_zone);
  SHOW(gmtime_r(&now, &own)->tm_zone);
  own.tm_zone = NULL;
  mktime(&own);
  SHOW(own.tm_zone);
  SHOW(tzname[0]);
  SHOW(ctime(&now));
  SHOW(setlocale(LC_ALL, NULL));
  SHOW(localeconv()->decimal_point);
  SHOW(&errno);
  SHOW(*__ctype_b_loc());
  static char setting[] = "TRICK=yes";
  putenv(setting);
  ARRIVED(getenv("TRICK"), setting + 6);
  for (char **entry = environ; *entry; entry++)
    SHOW(*entry);
}

TRICK void allocations(void) {
  static int target;
  void *aligned = NULL;
  char *text = NULL;
  if (posix_memalign(&aligned, 256, 64) || asprintf(&text, "%d", 1) < 0)
    abort();
  ((int **)aligned)[1] = &target;
  ARRIVED(((int **)reallocarray(aligned, 100, 8))[1], &target);
  SHOW(text);
  SHOW(strdup(text) + 1);
  SHOW(aligned_alloc(64, 64));
  SHOW(getcwd(NULL, 0));
  SHOW(realpath(".", NULL));
  SHOW(OPAQUE(&malloc)(8));
  sscanf("word", "%ms", &text);
  SHOW(text);
  DIR *folder = opendir("/");
  SHOW(readdir(folder)->d_name);
  closedir(folder);
  struct dirent **entries;
  if (scandir("/", &entries, NULL, alphasort) > 0)
    SHOW(entries[0]);
  glob_t found;
  if (glob("/*", 0, NULL, &found) == 0)
    SHOW(found.gl_pathv[0]);
}

TRICK void streams(void) {
  static int written, gathered;
  static char buffer[BUFSIZ], lines[] = "one\ntwo\n";
  FILE *file = tmpfile();
  setvbuf(file, buffer, _IOFBF, sizeof buffer);
  int *pointer = &written;
  fwrite(&pointer, sizeof pointer, 1, file);
  putc_unlocked('x', file);
  rewind(file);
  pointer = NULL;
  if (fread(&pointer, sizeof pointer, 1, file) != 1 || getc_unlocked(file) != 'x')
    abort();
  ARRIVED(pointer, &written);

  char *line = NULL;
  size_t size = 0;
  file = fmemopen(lines, sizeof lines, "r");
  while (getline(&line, &size, file) > 0)
    SHOW(line);
  file = open_memstream(&line, &size);
  line = NULL;
  fprintf(file, "%20000d", 1);
  fclose(file);
  SHOW(line);

  int ends[2], *sent = &gathered;
  if (pipe(ends) || writev(ends[1], &(struct iovec){&sent, sizeof sent}, 1) < 0 ||
      readv(ends[0], &(struct iovec){&pointer, sizeof pointer}, 1) < 0)
    abort();
  ARRIVED(pointer, &gathered);
}

struct entry_of_table { int key; int *value; };

static int by_key(const void *a, const void *b) {
  SHOW(((const struct entry_of_table *)a)->value);
  return ((const struct entry_of_table *)a)->key - ((const struct entry_of_table *)b)->key;
}

static int by_key_noting(const void *a, const void *b, void *note) {
  *(const void **)note = a;
  return by_key(b, a);
}

static int by_address(const void *a, const void *b) { return a < b ? -1 : a > b; }
static void visit(const void *node, VISIT order, int depth) { (void)order, (void)depth, SHOW(*(void *const *)node); }
static void at_exit_with(int status, void *argument) { (void)status, SHOW(argument); }

TRICK void callbacks(void) {
  static int one, two, three, in_tree, hashed, at_exit;
  struct entry_of_table table[] = {{3, &three}, {1, &one}, {2, &two}}, key = {2, NULL};
  qsort(table, 3, sizeof *table, by_key);
  ARRIVED(table[0].value, &one);
  ARRIVED(bsearch(&key, table, 3, sizeof *table, by_key), table + 1);
  const void *note = NULL;
  qsort_r(table, 3, sizeof *table, by_key_noting, &note);
  SHOW(note);
  void *root = NULL;
  tsearch(&in_tree, &root, by_address);
  ARRIVED(*(void **)tfind(&in_tree, &root, by_address), &in_tree);
  twalk(root, visit);
  hcreate(4);
  hsearch((ENTRY){"key", &hashed}, ENTER);
  ARRIVED(hsearch((ENTRY){"key", NULL}, FIND)->data, &hashed);
  on_exit(at_exit_with, &at_exit);
  char *(*find)(const char *, int) = (char *(*)(const char *, int))dlsym(RTLD_DEFAULT, "strchr");
  static char text[] = "ab";
  ARRIVED(find(text, 'b'), text + 1);
}

TRICK void options(void) {
  static char name[] = "name", plain[] = "plain", option[] = "-xvalue";
  char *arguments[] = {name, plain, option, NULL};
  while (getopt(3, arguments, "x:") == 'x')
    ARRIVED(optarg, option + 2);
  SHOW(arguments[1]);
}

int main(void) {
  strings();
  static_buffers();
  allocations();
  streams();
  callbacks();
  options();
}
