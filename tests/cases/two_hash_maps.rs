// Two HashMaps of references each hold their own.
use std::collections::HashMap;
use std::ffi::c_void;

extern "C" {
    fn MAYALIAS(p: *const c_void, q: *const c_void);
    fn NOALIAS(p: *const c_void, q: *const c_void);
}

fn at<T: ?Sized>(r: &T) -> *const c_void {
    (r as *const T).cast()
}

static A: i32 = 1;
static B: i32 = 2;

fn main() {
    let (mut first, mut second) = (HashMap::new(), HashMap::new());
    first.insert(1, &A);
    second.insert(1, &B);
    unsafe {
        MAYALIAS(at(first[&1]), at(&A));
        NOALIAS(at(first[&1]), at(second[&1]));
    }
}
