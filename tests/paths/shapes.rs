//! A comment of the form `name: pairs` gives a function's exact pairs.

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Keep,
    Swap,
    Skip,
}

/// rustc lays out `wide` first, but fields are counted as they are declared.
pub struct Reordered<'a> {
    pub small: u8,
    pub wide: &'a i32,
    pub other: u16,
}

pub enum Either<'a> {
    Left(&'a i32),
    Right(u8, &'a i32),
}

// reordered: (0,1.2)
#[no_mangle]
pub fn reordered<'a>(value: &'a Reordered) -> &'a u16 {
    &value.other
}

// after_slice: (0,2)
#[no_mangle]
pub fn after_slice<'a>(_slice: &[u8], value: &'a i32) -> &'a i32 {
    value
}

// same_slice: (0,2)
#[no_mangle]
pub fn same_slice<'a>(_first: &[u8], second: &'a str) -> &'a str {
    second
}

// triple: (0.0,3) (0.1,1) (0.2,2.1*)
#[no_mangle]
pub fn triple<'a>(a: &'a i32, b: &Reordered<'a>, c: &'a i32) -> (&'a i32, &'a i32, &'a i32) {
    (c, a, b.wide)
}

// optional: (0,1)
#[no_mangle]
pub fn optional(value: &i32, present: bool) -> Option<&i32> {
    present.then_some(value)
}

// by_derived_equality: (0,1)
#[no_mangle]
pub fn by_derived_equality<'a>(a: &'a i32, b: &'a i32, mode: Mode) -> &'a i32 {
    let chosen = if mode == Mode::Swap { b } else { a };
    if mode != Mode::Swap { chosen } else { a }
}

// by_enum_with_data: (0,1)
#[no_mangle]
pub fn by_enum_with_data<'a>(a: &'a i32, b: &'a i32, left: bool) -> &'a i32 {
    match if left { Either::Left(a) } else { Either::Right(1, b) } {
        Either::Left(held) => held,
        Either::Right(..) => a,
    }
}

// by_option: (0,1)
#[no_mangle]
pub fn by_option<'a>(a: &'a i32, b: &'a i32, count: Option<u32>) -> &'a i32 {
    let chosen = if count.is_some() { b } else { a };
    if count.is_none() { chosen } else { a }
}
