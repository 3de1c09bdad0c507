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
