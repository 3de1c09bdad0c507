#include "kv.h"
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
static unsigned fnv(const char *s) { unsigned h = 2166136261u; while (*s) h = (h ^ *s++) * 16777619; return h; }
static unsigned djb(const char *s) { unsigned h = 5381; while (*s) h = h * 33 + *s++; return h; }
static void drop_str(void *p) { free(p); }
static void drop_user(void *p) { user *u = p; free(u->home); free(u); }
static void show(const char *k, void *v, void *c) { sb_printf(&((conn *)c)->out, "%s=%s\n", k, (char *)v); }
static void count(const char *k, void *v, void *c) { *(int *)c += ((user *)v)->admin; }
static int do_set(conn *c, int n, char **a) { if (n < 3) return -1; map_put(c->srv->store, a[1], xstrdup(a[2])); return 0; }
static int do_get(conn *c, int n, char **a) {
  char *v = n > 1 ? map_get(c->srv->store, a[1]) : 0;
  if (v) sb_add(&c->out, v);
  c->srv->hits++;
  return 0;
}
static int do_list(conn *c, int n, char **a) { map_each(c->srv->store, show, c); return 0; }
static int do_login(conn *c, int n, char **a) {
  user *u = n > 1 ? map_get(c->srv->users, a[1]) : 0;
  c->who = u;
  return u ? 0 : -1;
}
static int do_edit(conn *c, int n, char **a) {
  char cmd[300];
  if (n < 2 || !c->who || !c->who->admin) return -1;
  snprintf(cmd, sizeof cmd, "%s %s", c->srv->editor, a[1]);
  return system(cmd); /* tainted: getenv and read */
}
static int do_date(conn *c, int n, char **a) {
  char cmd[64];
  snprintf(cmd, sizeof cmd, "date +%s", "%F");
  return system(cmd); /* clean */
}
static int do_quit(conn *c, int n, char **a) { c->srv->quit = 1; return 0; }
static const struct { const char *name; handler run; } commands[] = {
  {"set", do_set}, {"get", do_get}, {"list", do_list}, {"login", do_login}, {"edit", do_edit}, {"date", do_date}, {"quit", do_quit}};
static void flush_log(void *p) { fflush(((server *)p)->log); }
static void idle(void *p) { sb_add(&((conn *)p)->out, "idle\n"); }
static void bye(conn *c) { fprintf(c->srv->log, "bye %s\n", c->who ? c->who->name : "?"); }
static void add_timer(server *s, int when, void (*f)(void *), void *arg) {
  timer *t = xmalloc(sizeof *t);
  t->when = when; t->fire = f; t->arg = arg;
  vec_push(&s->timers, t);
}
static void add_user(server *s, const char *name, int admin) {
  user *u = xmalloc(sizeof *u);
  strncpy(u->name, name, sizeof u->name - 1);
  u->admin = admin;
  u->home = xstrdup("/home");
  map_put(s->users, name, u);
}
static int read_line(conn *c) {
  char ch; c->len = 0;
  while (read(c->fd, &ch, 1) == 1) {
    if (ch == '\n') { c->line[c->len] = 0; return 1; }
    if (c->len < sizeof c->line - 1) c->line[c->len++] = ch;
  }
  return 0;
}
static void dispatch(conn *c) {
  char *argv[8]; int n = 0;
  for (char *t = strtok(c->line, " "); t && n < 8; t = strtok(0, " ")) argv[n++] = t;
  if (!n) return;
  for (size_t i = 0; i < sizeof commands / sizeof *commands; i++)
    if (!strcmp(commands[i].name, argv[0])) {
      if (commands[i].run(c, n, argv)) sb_add(&c->out, "error\n");
      return;
    }
  printf(argv[0]); /* format string bug */
}
int main(void) {
  server *s = xmalloc(sizeof *s);
  s->store = map_new(fnv, drop_str);
  s->users = map_new(djb, drop_user);
  s->editor = getenv("EDITOR");
  s->logpath = "/dev/null";
  s->log = fopen(s->logpath, "w");
  add_user(s, "root", 1); add_user(s, "guest", 0);
  conn *c = xmalloc(sizeof *c);
  c->srv = s;
  c->on_close = bye;
  vec_push(&s->conns, c);
  add_timer(s, 2, flush_log, s); add_timer(s, 5, idle, c);
  for (int tick = 1; !s->quit && read_line(c); tick++) {
    dispatch(c);
    for (size_t i = 0; i < s->timers.len; i++) {
      timer *t = s->timers.items[i];
      if (tick % t->when == 0) t->fire(t->arg);
    }
    if (c->out.len) { write(1, c->out.p, c->out.len); c->out.len = 0; }
  }
  int admins = 0; map_each(s->users, count, &admins);
  c->on_close(c);
  printf("%d admins, %ld hits\n", admins, s->hits);
  map_free(s->store); map_free(s->users);
  return 0;
}
// flags: -w
