// A reference travels in a panic's payload.
use std::hint::black_box;

extern "C" {
    fn MAYALIAS(p: *const i32, q: *const i32);
    fn NOALIAS(p: *const i32, q: *const i32);
}

static TARGET: i32 = 1;

fn main() {
    let other = 2;
    let payload = std::panic::catch_unwind(|| {
        std::panic::resume_unwind(Box::new(black_box(&TARGET)));
    })
    .unwrap_err();
    let item: &i32 = payload.downcast_ref::<&i32>().unwrap();
    unsafe {
        MAYALIAS(item, &TARGET);
        NOALIAS(item, &other);
    }
}
