// Points-to sets alone answer "may" to each NOALIAS here, but for the one with a constant.
#include <stdlib.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int *correlated(int *main, int *spare, int mode) {
    int *chosen = mode ? spare : main;
    return mode ? main : chosen;
}

static int *first(int *a, int *b) { return correlated(a, b, rand()); }
static int *pick(int *a, int *b, int which) { return which ? a : b; }

// indirect: (0,2)
int *indirect(int *(*choose)(int *, int *), int *a, int *b);

int main(int count, char **arguments) {
    int a = 0;
    int b = 0;
    int *heap = malloc(sizeof *heap);
    int *result = correlated(&a, &b, count);
    MAYALIAS(result, &a);
    NOALIAS(result, &b);
    NOALIAS(correlated(result, heap, count), heap);
    NOALIAS(pick(&a, &b, 0), &a);
    MAYALIAS(pick(&a, &b, count), &a);
    MAYALIAS(pick(&a, &b, count - 1), &b);
    NOALIAS(indirect(first, &a, &b), &b);
    return arguments == NULL;
}

int *indirect(int *(*choose)(int *, int *), int *a, int *b) { return choose(a, b); }
