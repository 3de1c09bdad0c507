/* Each function makes two accesses through pointers that may be equal. */
struct account { long id; int balance; int limit; };
struct sample { double weight; float spread[3]; int count; };
struct header { void *next; int kind; };
struct text { void *next; int kind; char *bytes; };
union word { int number; float real; };

float scalars(int *p, float *q) { *p = 1; return *q; }
int members(struct account *p, struct sample *q) { p->balance = 1; return q->count; }
int member_and_scalar(struct account *p, int *q) { p->balance = 1; return *q; }
char bytes(int *p, char *q) { *p = 1; return *q; }
int common_header(struct text *p, struct header *q) { p->kind = 1; return q->kind; }
float in_unions(union word *p, union word *q) { p->number = 1; return q->real; }

void unknown(void);
float punned(int *p) { *p = 1; unknown(); return *(float *)p; }
short half(int *p) { *p = 1; unknown(); return ((short *)p)[1]; }

/* A pool does this: the bytes of `q` may be those of `p`. */
float reused(int *p, float *q, float *r) { *p = 1; *q = 2; return *r; }

void set_limit(struct account *p) {
  p->limit = 1;
}

/* An instance starts with an object, and a module does too. */
struct object { long count; };
struct instance { struct object head; int size; };
struct module { struct object head; long version; };
int sizes(struct instance *p, struct module *q) { return p->size + q->version; }
struct object *as_header(struct instance **p, struct object **q) { *p = 0; return *q; }
struct module *siblings(struct instance **p, struct module **q) { *p = 0; return *q; }
