// References survive a vector's reallocation, and come out of a boxed closure.
use std::hint::black_box;

extern "C" {
    fn MAYALIAS(p: *const i32, q: *const i32);
    fn NOALIAS(p: *const i32, q: *const i32);
}

fn main() {
    let (first, filler, other) = (1, 2, 3);
    let mut items = vec![&first];
    for _ in 0..black_box(100) {
        items.push(&filler);
    }
    let closure: Box<dyn Fn(usize) -> *const i32> = Box::new(move |index| items[index]);
    let item = black_box(&closure)(0);
    unsafe {
        MAYALIAS(item, &first);
        NOALIAS(item, &other);
    }
}
