#include "kv.h"
#include <stdlib.h>
#include <string.h>
#include <stdarg.h>
void *xmalloc(size_t n) { void *p = calloc(1, n); if (!p) abort(); return p; }
void *xrealloc(void *o, size_t n) { void *p = realloc(o, n); if (!p) abort(); return p; }
char *xstrdup(const char *s) { size_t n = strlen(s) + 1; return memcpy(xmalloc(n), s, n); }
map *map_new(unsigned (*h)(const char *), void (*d)(void *)) {
  map *m = xmalloc(sizeof *m);
  m->n = 16;
  m->buckets = xmalloc(16 * sizeof(entry *));
  m->hash = h;
  m->drop = d;
  return m;
}
void map_put(map *m, const char *k, void *v) {
  entry **b = &m->buckets[m->hash(k) % m->n];
  for (entry *e = *b; e; e = e->next)
    if (!strcmp(e->key, k)) {
      m->drop(e->val);
      e->val = v;
      return;
    }
  entry *e = xmalloc(sizeof *e);
  e->key = xstrdup(k);
  e->val = v;
  e->next = *b;
  *b = e;
  m->used++;
}
void *map_get(map *m, const char *k) {
  for (entry *e = m->buckets[m->hash(k) % m->n]; e; e = e->next)
    if (!strcmp(e->key, k)) return e->val;
  return 0;
}
void map_each(map *m, void (*f)(const char *, void *, void *), void *c) {
  for (size_t i = 0; i < m->n; i++)
    for (entry *e = m->buckets[i]; e; e = e->next)
      f(e->key, e->val, c);
}
void map_free(map *m) {
  for (size_t i = 0; i < m->n; i++)
    for (entry *e = m->buckets[i], *n; e; e = n) {
      n = e->next;
      m->drop(e->val);
      free(e->key); free(e);
    }
  free(m->buckets); free(m);
}
void vec_push(vec *v, void *x) {
  if (v->len == v->cap) v->items = xrealloc(v->items, (v->cap = v->cap * 2 + 4) * sizeof(void *));
  v->items[v->len++] = x;
}
void sb_add(sbuf *b, const char *s) {
  size_t n = strlen(s);
  if (b->len + n + 1 > b->cap) b->p = xrealloc(b->p, b->cap = (b->len + n + 1) * 2);
  memcpy(b->p + b->len, s, n + 1);
  b->len += n;
}
void sb_printf(sbuf *b, const char *f, ...) {
  char tmp[512]; va_list ap; va_start(ap, f);
  vsnprintf(tmp, sizeof tmp, f, ap);
  va_end(ap); sb_add(b, tmp);
}
// flags: -w
