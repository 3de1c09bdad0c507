// Without LTO the module only declares the library's formatting, panics, buffers and `Once`.
use std::cell::Cell;
use std::collections::HashMap;
use std::fmt::{self, Write};
use std::hint::black_box;
use std::sync::{Mutex, Once};

extern "C" {
    fn MAYALIAS(a: *const u8, b: *const u8);
    fn NOALIAS(a: *const u8, b: *const u8);
}

static SHOWN: u8 = 1;
static FIELD: u8 = 2;
static FAILED: u8 = 3;
static FIRST: u8 = 4;
static SPELLED: u8 = 5;
static OTHER: u8 = 6;

/// Formatting it moves an address from one of its fields to the other.
struct Witness {
    given: *const u8,
    seen: Cell<*const u8>,
}

fn witness(given: *const u8) -> Witness {
    let seen = Cell::new(std::ptr::null());
    Witness { given, seen }
}

impl fmt::Debug for Witness {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.seen.set(self.given);
        f.write_str("witness")
    }
}

#[derive(Debug)]
#[allow(dead_code)]
struct Outer<'a> {
    count: usize,
    inner: &'a Witness,
}

struct Sink(*const u8);

impl Write for Sink {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0 = text.as_ptr();
        Ok(())
    }
}

unsafe fn formatting() {
    let shown = witness(&SHOWN);
    println!("{} {shown:?} {:5.1}", black_box(1u32), black_box(0.5));
    MAYALIAS(shown.seen.get(), &SHOWN);
    NOALIAS(shown.seen.get(), &OTHER);

    let inner = witness(&FIELD);
    black_box(format!("{:#?}", [Outer { count: 1, inner: &inner }]));
    MAYALIAS(inner.seen.get(), &FIELD);

    let (mut sink, text) = (Sink(std::ptr::null()), black_box("text"));
    write!(sink, "{text}").unwrap();
    MAYALIAS(sink.0, text.as_ptr());

    let digits = format!("{}", black_box(&SPELLED as *const u8 as usize)).clone();
    let digits = std::str::from_utf8(digits.as_bytes()).unwrap();
    MAYALIAS(digits.parse::<usize>().unwrap() as *const u8, &SPELLED);
}

unsafe fn panics() {
    let error = witness(&FAILED);
    let failing = std::panic::AssertUnwindSafe(|| black_box(Err::<(), _>(&error)).unwrap());
    assert!(std::panic::catch_unwind(failing).is_err());
    MAYALIAS(error.seen.get(), &FAILED);
}

unsafe fn synchronisation() {
    static ONCE: Once = Once::new();
    let slot = Mutex::new(std::ptr::null());
    ONCE.call_once(|| *slot.lock().unwrap() = &FIRST as *const u8);
    let first = *slot.lock().unwrap();
    MAYALIAS(first, &FIRST);
    NOALIAS(first, &OTHER);
}

fn main() {
    let mut counts = HashMap::new();
    for word in black_box("a b a").split(' ') {
        *counts.entry(word).or_insert(0) += 1;
    }
    assert_eq!(counts["a"], 2);
    unsafe {
        formatting();
        panics();
        synchronisation();
    }
}
