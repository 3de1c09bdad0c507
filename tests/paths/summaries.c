// The C twins of summaries.rs. A comment of the form `name: pairs` gives a function's exact pairs.
#include <stdlib.h>

enum Mode { KEEP, SWAP };

struct Span {
    int start;
    int end;
};

// correlated: (0,1)
const int *correlated(const int *main, const int *spare, enum Mode mode) {
    const int *chosen = mode == KEEP ? main : spare;
    switch (mode) {
    case KEEP:
        return chosen;
    default:
        return main;
    }
}

// second_turn: (0,1) (0,2)
int *second_turn(int *early, int *late) {
    int *out = early;
    int *pending = early;
    while (*out > 0) {
        for (;;) {
            out = pending;
            *out -= 1;
            if (*out < 2) {
                break;
            }
            pending = late;
        }
    }
    return out;
}

// pipeline: (0,1) (0,3)
const int *pipeline(const int *first, const int *blocked, const int *refill, enum Mode mode) {
    const int *out = first;
    for (;;) {
        const int *feed = mode == KEEP ? blocked : first;
        while (rand() % 2 == 0) {
            out = mode == KEEP ? first : feed;
            feed = refill;
        }
        if (rand() % 2 == 0) {
            return out;
        }
    }
}

// end_of: (0,1.1)
const int *end_of(const struct Span *span) { return &span->end; }

// composed: (0,2.1)
const int *composed(const int *other, const struct Span *span, enum Mode mode) {
    return correlated(end_of(span), other, mode);
}
