//! What crosses the boundary: numbers for handles, lists, strings and failures.

use aa_schema::{Answers, Function, Instruction, Location, Locations, Reader, Value};
use indexmap::IndexSet;
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::hash::Hash;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

thread_local!(pub static ERROR: RefCell<CString> = RefCell::default());

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

/// What a function returns when it fails.
pub trait Failed {
    const FAILED: Self;
}

impl Failed for () {
    const FAILED: () = ();
}

impl Failed for u32 {
    const FAILED: u32 = 0;
}

impl Failed for i32 {
    const FAILED: i32 = -1;
}

impl Failed for i64 {
    const FAILED: i64 = -1;
}

impl<T> Failed for *const T {
    const FAILED: Self = std::ptr::null();
}

impl<T> Failed for *mut T {
    const FAILED: Self = std::ptr::null_mut();
}

/// Turns an error or a panic into a failure.
pub fn guard<T: Failed>(work: impl FnOnce() -> Result<T>) -> T {
    let cause = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(answer)) => return answer,
        Ok(Err(error)) => error.to_string(),
        Err(_) => "internal error in the reader; standard error has the details".into(),
    };
    let _ = ERROR.try_with(|error| error.replace(c_string(&cause)));
    T::FAILED
}

/// A `const char *` argument.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub struct Text(*const c_char);

impl Text {
    pub fn get(&self) -> Result<&CStr> {
        // SAFETY: only C makes a `Text`, and passes a string that lasts for the call.
        Ok((!self.0.is_null())
            .then(|| unsafe { CStr::from_ptr(self.0) })
            .ok_or("a string is NULL")?)
    }

    pub fn name(&self) -> Result<&str> {
        Ok(self.get()?.to_str()?)
    }
}

/// A `const aa_value *` argument.
#[repr(transparent)]
pub struct Values(*const u32);

/// The header shows its first two fields.
#[repr(C)]
pub struct List {
    count: usize,
    items: *const u32,
    storage: Vec<u32>,
}

fn list(storage: Vec<u32>) -> *mut List {
    Box::into_raw(Box::new(List {
        count: storage.len(),
        items: storage.as_ptr(),
        storage,
    }))
}

/// An `aa_reader`. Its handles borrow from its last fields, and so are dropped first.
pub struct Session {
    values: IndexSet<Value<'static>>,
    locations: IndexSet<Location<'static>>,
    strings: IndexSet<CString>,
    owner: Rc<Reader<'static>>,
    _module: Box<dyn std::any::Any>,
}

fn number<T: Hash + Eq>(all: &mut IndexSet<T>, item: T) -> u32 {
    all.insert_full(item).0 as u32 + 1
}

fn numbered<T: Copy>(all: &IndexSet<T>, number: u32) -> Result<T> {
    match number.checked_sub(1) {
        Some(index) => Ok(*all
            .get_index(index as usize)
            .ok_or("the handle is not this reader's")?),
        None => Err(earlier_failure("the handle is 0")),
    }
}

/// Keeps the cause of the failure that an argument came from.
fn earlier_failure(otherwise: &str) -> Box<dyn std::error::Error> {
    let cause = ERROR.with_borrow(|it| it.to_string_lossy().into_owned());
    if cause.is_empty() {
        otherwise.into()
    } else {
        cause.into()
    }
}

pub fn with<T: Failed>(
    session: Option<&mut Session>,
    work: impl FnOnce(&mut Session) -> Result<T>,
) -> T {
    guard(|| work(session.ok_or_else(|| earlier_failure("the reader is NULL"))?))
}

impl Session {
    /// `module` is whatever the reader borrows.
    pub fn open(reader: Reader<'static>, module: Box<dyn std::any::Any>) -> *mut Session {
        Box::into_raw(Box::new(Session {
            values: IndexSet::new(),
            locations: IndexSet::new(),
            strings: IndexSet::new(),
            owner: Rc::new(reader),
            _module: module,
        }))
    }

    pub fn reader(&self) -> &'static Reader<'static> {
        // SAFETY: the reader does not move, and what borrows it is kept only in this session.
        unsafe { &*Rc::as_ptr(&self.owner) }
    }

    pub fn answers(&self) -> Answers<'static> {
        self.reader().answers()
    }

    pub fn value(&self, number: u32) -> Result<Value<'static>> {
        numbered(&self.values, number)
    }

    pub fn location(&self, number: u32) -> Result<Location<'static>> {
        numbered(&self.locations, number)
    }

    pub fn instruction(&self, number: u32) -> Result<Instruction<'static>> {
        let value = self.value(number)?;
        Ok(value
            .as_instruction()
            .ok_or_else(|| format!("{value} is no instruction"))?)
    }

    pub fn function(&self, number: u32) -> Result<Function<'static>> {
        let value = self.value(number)?;
        Ok(value
            .as_function()
            .ok_or_else(|| format!("{value} is no function"))?)
    }

    pub fn context(&self, calls: Values, depth: usize) -> Result<Vec<Instruction<'static>>> {
        let call = |index| match calls.0.is_null() {
            true => Err("the context is NULL".into()),
            // SAFETY: only C makes a `Values`, and passes that many.
            false => self.instruction(unsafe { *calls.0.add(index) }),
        };
        (0..depth).map(call).collect()
    }

    pub fn give(&mut self, value: Value<'static>) -> u32 {
        number(&mut self.values, value)
    }

    pub fn give_all(&mut self, values: impl IntoIterator<Item = Value<'static>>) -> *mut List {
        list(values.into_iter().map(|it| self.give(it)).collect())
    }

    pub fn give_set(&mut self, set: Locations<'static>) -> *mut List {
        list(
            set.iter()
                .map(|it| number(&mut self.locations, it))
                .collect(),
        )
    }

    pub fn give_text(&mut self, text: impl ToString) -> *const c_char {
        let index = self.strings.insert_full(c_string(&text.to_string())).0;
        self.strings[index].as_ptr()
    }
}
