// A comment of the form `name: pairs` gives a function's exact pairs, then `;` and where else its
// result may come from.
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

struct Node {
    int key;
    struct Node *next;
    int *items[4];
};
struct Two {
    int *first;
    int *second;
};
struct Three {
    long count;
    struct Two two;
};
struct Tagged {
    int tag;
    int *value;
};

int *kept;
int counter;
int *opaque(int *);

// key_of: (0,1.0)
int *key_of(struct Node *node) { return &node->key; }
// next_of: (0,1.1*)
struct Node *next_of(struct Node *node) { return node->next; }
// third_item: (0,1.1*.2[2]*)
int *third_item(struct Node *node) { return node->next->items[2]; }
// any_item: (0,1.2[?]*)
int *any_item(struct Node *node, int index) { return node->items[index]; }
// neighbour: (0,1[-1].1*)
int *neighbour(struct Two *two) { return two[-1].second; }
// last: (0,1) (0,1.1*) (0,1.1*...)
struct Node *last(struct Node *node) {
    while (node->next) {
        node = node->next;
    }
    return node;
}
// skip_spaces: (0,1) (0,1[?])
char *skip_spaces(char *text) {
    while (*text == ' ') {
        text++;
    }
    return text;
}
// aligned: (0,1+?)
void *aligned(void *block) { return (void *)(((uintptr_t)block + 7) & ~(uintptr_t)7); }
// larger:
long larger(long a, long b) { return a > b ? a : b; }

// in_registers: (0.0,2) (0.1,1)
struct Two in_registers(int *a, int *b) { return (struct Two){b, a}; }
// in_memory: (0.1.0,1) (0.1.1,2)
struct Three in_memory(int *a, int *b) { return (struct Three){2, {a, b}}; }
// from_registers: (0,2.1)
int *from_registers(struct Two unused, struct Two two) { return (void)unused, two.second; }
// from_memory: (0,1.1.1)
int *from_memory(struct Three three) { return three.two.second; }

// link: (1.1*,2)
void link(struct Node *node, struct Node *next) { node->next = next; }
// swap: (1*,2*) (2*,1*)
void swap(int **a, int **b) {
    int *held = *a;
    *a = *b;
    *b = held;
}
// overwrite: (0,3) (1.0*,3)
int *overwrite(struct Two *two, int *a, int *b) {
    two->first = a;
    two->first = b;
    return two->first;
}
// maybe_same: (0,2*) (0,3) (1*,3)
int *maybe_same(int **to, int **from, int *value) {
    *to = value;
    return *from;
}
// assign: (1.0*,2.0*) (1.1*,2.1*)
void assign(struct Two *to, const struct Two *from) { *to = *from; }
// bytewise: (0,1)
int *bytewise(int *pointer) {
    int *copy = NULL;
    for (size_t i = 0; i < sizeof copy; i++) {
        ((char *)&copy)[i] = ((char *)&pointer)[i];
    }
    return copy;
}

// boxed: (0.1*,1); fresh
struct Node *boxed(struct Node *next) {
    struct Node *node = malloc(sizeof *node);
    node->next = next;
    return node;
}
// unboxed: (0,1)
struct Node *unboxed(struct Node *next) { return boxed(next)->next; }
// globals:; *@kept @counter
int *globals(int which) { return which ? kept : &counter; }
// through_unknown: (0,1); unknown
int *through_unknown(int *given, int *withheld) { return (void)withheld, opaque(given); }
// kept_private: (0,1)
int *kept_private(int *a, int *b) {
    struct Two two = {a, b};
    opaque(b);
    return two.first;
}
// given_away: (0,1) (0,2); unknown
int *given_away(int *a, int *b) {
    struct Two two = {a, b};
    opaque((int *)&two);
    return two.first;
}

// stored_after_escape:
void stored_after_escape(int *a) {
    struct Two *two = malloc(sizeof *two);
    pthread_setspecific(0, two);
    two->first = a;
}
// comes_back: (0,1); unknown
int *comes_back(int *a) {
    stored_after_escape(a);
    return opaque(NULL);
}

// by_flag_bit: (0,1)
int *by_flag_bit(int *a, int *b, unsigned flags) {
    int *chosen = (flags & 4) ? b : a;
    return (flags & 4) ? a : chosen;
}
// by_order: (0,1)
int *by_order(int *a, int *b, int x, int y) {
    int *chosen = x < y ? b : a;
    return x >= y ? chosen : a;
}
// by_stored_bool: (0,1)
int *by_stored_bool(int *a, int *b, char mode, int other) {
    _Bool both = other && mode == 3;
    int *chosen = both ? b : a;
    return mode != 3 ? chosen : a;
}
// by_tag_in_slot: (0,1)
int *by_tag_in_slot(int *a, int *b, int which) {
    struct Tagged tagged = {0, a};
    if (which) {
        tagged = (struct Tagged){1, b};
    }
    struct Tagged copy = tagged;
    return copy.tag == 0 ? copy.value : a;
}
// by_tag_behind_pointer: (0,1)
int *by_tag_behind_pointer(int *a, int *b, const struct Tagged *tagged) {
    int *chosen = tagged->tag ? b : a;
    return tagged->tag ? a : chosen;
}
// tag_may_change: (0,1) (0,2)
int *tag_may_change(int *a, int *b, const struct Tagged *tagged, int *other) {
    int *chosen = tagged->tag ? b : a;
    *other = 0;
    return tagged->tag ? a : chosen;
}
// flag_changes_in_loop: (0,1) (0,2)
int *flag_changes_in_loop(int *a, int *b, int flag) {
    int *chosen = a;
    int *out = a;
    while (rand()) {
        if (flag) {
            chosen = b;
        } else {
            out = chosen;
        }
        flag = rand();
    }
    return out;
}
// irreducible: (0,1) (0,3)
int *irreducible(int *a, int *b, int *c, int mode) {
    int *out = a;
    int *feed = mode ? b : a;
    if (rand()) {
        goto inside;
    }
    while (rand()) {
        out = mode ? a : feed;
    inside:
        feed = c;
    }
    return out;
}

// pick: (0,1) (0,2)
int *pick(int *a, int *b, int which) { return which == 1 ? a : b; }
// pick_second: (0,2)
int *pick_second(int *a, int *b) { return pick(a, b, 2); }
// rotate: (0,1) (0,2) (0,3)
int *rotate(int *a, int *b, int *c, int *never, int turns) {
    return turns ? rotate(b, c, a, never, turns - 1) : a;
}
int *pong(int *a, int *b, int *c);
// ping: (0,1) (0,2)
int *ping(int *a, int *b, int *c) { return rand() ? a : pong(b, a, c); }
// pong: (0,1) (0,2)
int *pong(int *a, int *b, int *c) { return ping(a, b, c); }

// variadic:; unknown
int *variadic(int count, ...) {
    va_list list;
    va_start(list, count);
    int *first = va_arg(list, int *);
    va_end(list);
    return first;
}
// calls_variadic: (0,1); unknown
int *calls_variadic(int *a) { return variadic(1, a); }

// retested: (0,1)
int *retested(int *a, int *never, int mode) {
    int set = (char)mode != 2, clear = !set;
    set = clear != 1;
    set = (char)set > 0;
    clear = set <= 0;
    return mode == 2 && !clear ? never : a;
}

// widened: (0,1)
int *widened(int *a, int *never, _Bool flag, int mode) {
    int level = 0;
    if (mode) {
        level = flag;
    }
    return level == 2 ? never : a;
}

static jmp_buf again;
// returns_twice: (0,1) (0,2); unknown
int *returns_twice(int *a, int *b) {
    int *volatile out = a;
    if (setjmp(again)) {
        return out;
    }
    out = b;
    longjmp(again, 1);
}
