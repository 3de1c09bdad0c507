//! Each line that the example client must warn at says so.

use std::hint::black_box;

#[no_mangle]
pub unsafe fn twice() {
    let raw = black_box(Box::into_raw(Box::new(7)));
    let first = Box::from_raw(raw);
    let second = Box::from_raw(raw);
    drop(first);
    drop(second); // warns: double free
}

#[no_mangle]
pub unsafe fn twice_mended() {
    let raw = black_box(Box::into_raw(Box::new(7)));
    let first = Box::from_raw(raw);
    let second = Box::from_raw(Box::into_raw(first));
    drop(second);
}

#[no_mangle]
pub unsafe fn dangling() -> Vec<u8> {
    let mut text = String::from("temporary");
    Vec::from_raw_parts(text.as_mut_ptr(), text.len(), text.capacity())
} // warns: may return a pointer

#[no_mangle]
pub unsafe fn dangling_mended() -> Vec<u8> {
    let mut text = String::from("temporary");
    let bytes = Vec::from_raw_parts(text.as_mut_ptr(), text.len(), text.capacity());
    std::mem::forget(text);
    bytes
}

#[no_mangle]
pub unsafe fn exclusive(raw: *mut i32, early: bool) {
    if early {
        drop(Box::from_raw(raw));
    }
    black_box(0);
    if !early {
        drop(Box::from_raw(raw));
    }
}

#[no_mangle]
pub fn moved_or_dropped(value: Box<i32>, early: bool) {
    if early {
        drop(value);
    }
}
