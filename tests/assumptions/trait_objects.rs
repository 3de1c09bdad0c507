// Trait objects of two types share a vector, and are moved, cloned by their data and printed.
use std::ffi::c_void;
use std::hint::black_box;
use std::rc::Rc;

extern "C" {
    fn MAYALIAS(p: *const c_void, q: *const c_void);
    fn NOALIAS(p: *const c_void, q: *const c_void);
}

static INK: u8 = 1;
static LEAD: u8 = 2;

fn at(byte: &u8) -> *const c_void {
    (byte as *const u8).cast()
}

trait Tool {
    fn check(&self);
    fn copy(&self) -> *mut ();
}

struct Pen(&'static u8);
struct Pencil(&'static u8, u64);
struct Quill(&'static u8, u64);

impl Tool for Pen {
    fn check(&self) {
        unsafe {
            MAYALIAS(at(self.0), at(&INK));
            NOALIAS(at(self.0), at(&LEAD));
        }
    }
    fn copy(&self) -> *mut () {
        Box::into_raw(Box::new(Pen(self.0))).cast()
    }
}

impl Tool for Pencil {
    fn check(&self) {
        unsafe { NOALIAS(at(self.0), at(&INK)) }
    }
    fn copy(&self) -> *mut () {
        Box::into_raw(Box::new(Pencil(self.0, self.1))).cast()
    }
}

trait Moved {
    fn check(&self) -> u64;
}

impl Moved for Quill {
    fn check(&self) -> u64 {
        unsafe { MAYALIAS(at(self.0), at(&INK)) };
        self.1
    }
}

#[inline(never)]
fn check_all(tools: &[Box<dyn Tool>]) {
    for tool in tools {
        tool.check();
        let mut copy: *const dyn Tool = &**tool;
        unsafe {
            *(&raw mut copy).cast::<*mut ()>() = tool.copy();
            (*copy).check();
        }
    }
}

#[inline(never)]
fn share(boxed: Box<dyn Moved>) -> Rc<dyn Moved> {
    Rc::from(boxed)
}

fn main() {
    let mut tools: Vec<Box<dyn Tool>> = Vec::new();
    for _ in std::env::args() {
        tools.push(Box::new(Pen(black_box(&INK))));
        tools.push(Box::new(Pencil(black_box(&LEAD), 2)));
    }
    check_all(&tools);
    let shared = share(black_box(Box::new(Quill(&INK, 3))));
    println!("{} {:?}", tools.len(), Some(shared.check()));
}
