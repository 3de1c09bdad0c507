// Each line that the example client must warn at says so.
#include <stdlib.h>
#include <string.h>

struct Text {
    char *bytes;
    size_t length;
};

void use(void *);

static void release(void *block) { free(block); }

static void release_if(void *block, int wanted) {
    if (wanted) {
        free(block);
    }
}

void twice(void) {
    int *first = malloc(sizeof *first);
    int *second = first;
    use(first);
    free(first);
    release(second); // warns: double free
}

void twice_mended(void) {
    int *first = malloc(sizeof *first);
    int *second = malloc(sizeof *second);
    use(first);
    use(second);
    free(first);
    release(second);
}

struct Text dangling(void) {
    char *owner = strdup("temporary");
    struct Text text = {owner, strlen(owner)};
    free(owner); // warns: may return a pointer
    return text;
}

struct Text dangling_mended(void) {
    char *owner = strdup("temporary");
    struct Text text = {strdup(owner), strlen(owner)};
    free(owner);
    return text;
}

void exclusive(void *block, int mode) {
    if (mode == 1) {
        free(block);
    }
    use(NULL);
    if (mode != 1) {
        free(block);
    }
}

void overlapping(void *block, int mode) {
    if (mode == 1) {
        free(block);
    }
    use(NULL);
    if (mode != 2) {
        free(block); // warns: double free
    }
}

void exclusive_in_callee(void *block, int mode) {
    release_if(block, mode);
    release_if(block, !mode);
}

void cleared(struct Text *text, int early) {
    if (early) {
        free(text->bytes);
        text->bytes = NULL;
    }
    free(text->bytes);
}

void each_turn(int turns) {
    for (int turn = 0; turn < turns; turn++) {
        void *block = malloc(1);
        use(block);
        free(block);
    }
}

void *grown(void *block, size_t size) {
    void *larger = realloc(block, size);
    if (!larger) {
        free(block);
    }
    return larger;
}

int chance(void);

__attribute__((noinline)) void release_both(void *first, void *second, void **log, int index) {
    if (chance()) {
        log[index] = first;
    }
    free(first);
    free(second);
}

void twice_in_callee(void *block, void **log, int index) {
    release_both(block, block, log, index); // warns: double free
}

struct Wide {
    struct Text text;
    void *slots[16];
};

#define FILL(slots, value) (slots)[0] = (slots)[1] = (slots)[2] = (slots)[3] = (value)

// It writes so many places that callers are not told of each.
__attribute__((noinline)) void renew(struct Wide **holder, void *value) {
    struct Wide *wide = *holder;
    char *bytes = malloc(8);
    use(NULL);
    free(wide->text.bytes);
    wide->text.bytes = bytes;
    FILL(wide->slots, value);
    FILL(wide->slots + 4, bytes);
    FILL(wide->slots + 8, value);
    FILL(wide->slots + 12, bytes);
}

void renewed_twice(struct Wide **holder) {
    renew(holder, NULL);
    renew(holder, NULL);
}

#define MAYBE_CLEAR(text)                                                                          \
    if (chance()) {                                                                                \
        free((text).bytes);                                                                        \
        (text).bytes = NULL;                                                                       \
    }

// It has too many outcomes for a case each.
__attribute__((noinline)) void clear_some(struct Text *texts) {
    MAYBE_CLEAR(texts[0])
    MAYBE_CLEAR(texts[1])
    MAYBE_CLEAR(texts[2])
    MAYBE_CLEAR(texts[3])
}

void cleared_twice(struct Text *texts) {
    clear_some(texts);
    clear_some(texts);
}

__attribute__((noinline)) void release_either(void *first, void *second, int index) {
    void *blocks[] = {first, second};
    free(blocks[index]);
}

void once_in_callee(void *block, int index) { release_either(block, block, index); }

struct Small {
    char *bytes;
    char buffer[16];
};

__attribute__((noinline)) void release_if_large(struct Small *small) {
    if (small->bytes != small->buffer) {
        free(small->bytes);
    }
}

void small_on_stack(void) {
    struct Small small;
    small.bytes = small.buffer;
    release_if_large(&small);
    release_if_large(&small);
}

struct Small *small_in_parameter(struct Small *small) {
    small->bytes = small->buffer;
    release_if_large(small);
    return small;
}
