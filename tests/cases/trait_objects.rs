// Methods, destructors and upcasts go through their own slots of a trait object's table.
use std::ffi::c_void;
use std::hint::black_box;
use std::ptr::{from_ref, read_volatile};

extern "C" {
    fn MAYALIAS(p: *const c_void, q: *const c_void);
    fn NOALIAS(p: *const c_void, q: *const c_void);
}

static FIRST: i32 = 1;
static SECOND: i32 = 2;
static THIRD: i32 = 3;
static mut DROPPED: *const i32 = std::ptr::null();

trait Left {
    fn left(&self) -> &'static i32;
}

trait Right {
    fn right(&self) -> &'static i32;
}

trait Both: Left + Right {}

struct Pair(&'static i32);

impl Left for Pair {
    fn left(&self) -> &'static i32 {
        &FIRST
    }
}

impl Right for Pair {
    fn right(&self) -> &'static i32 {
        &SECOND
    }
}

impl Both for Pair {}

impl Drop for Pair {
    fn drop(&mut self) {
        unsafe { DROPPED = self.0 }
    }
}

fn address(number: &i32) -> *const c_void {
    from_ref(number).cast()
}

fn main() {
    let boxed: Box<dyn Both> = black_box(Box::new(Pair(&THIRD)));
    unsafe {
        let both: &dyn Both = read_volatile(&&*boxed);
        let upcast: &dyn Right = both;
        MAYALIAS(address(both.left()), address(&FIRST));
        MAYALIAS(address(upcast.right()), address(&SECOND));
        NOALIAS(address(both.left()), address(&SECOND));
        drop(boxed);
        MAYALIAS(DROPPED.cast(), address(&THIRD));
    }
}
