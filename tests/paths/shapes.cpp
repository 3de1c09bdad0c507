// A comment of the form `name: pairs` gives a function's exact pairs.

extern "C" {

// store_then_throw: (1*,2)
void store_then_throw(int **out, int *kept, int *thrown, bool fails) {
    if (fails) {
        *out = thrown;
        throw 1;
    }
    *out = kept;
}

// in_handler: (0,1) (0,3)
int *in_handler(int *a, int *b, int *c, bool fails) {
    int *out = nullptr;
    try {
        store_then_throw(&out, b, c, fails);
    } catch (...) {
        return out;
    }
    return a;
}
}
