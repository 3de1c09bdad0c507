// One cause of lost precision for each `cfg`, on the line that names it. Each makes `got` point to
// `theirs` as well as `mine`. With MENDED the source has the remedy.
#![no_std]
#![allow(warnings)]

#[no_mangle]
static mut mine: i32 = 0;
#[no_mangle]
static mut theirs: i32 = 0;

type Pointer = *mut i32;

#[cfg(LOST_OFFSET)]
unsafe fn fetch(index: usize) -> Pointer {
    #[repr(C)]
    struct Table {
        slots: [Pointer; 4],
        kept: Pointer,
    }
    let mut table = Table {
        slots: [&raw mut mine; 4],
        kept: &raw mut mine,
    };
    #[cfg(MENDED)]
    let index = index % 4;
    *(&raw mut table.slots as *mut Pointer).add(index) = &raw mut theirs; // LOST_OFFSET
    table.kept
}

#[cfg(NO_MODEL)]
unsafe fn fetch(index: usize) -> Pointer {
    extern "C" {
        fn vendor_trace(slot: &mut Pointer);
    }
    let (mut first, mut second) = (&raw mut mine, &raw mut theirs);
    vendor_trace(if index > 1 { &mut first } else { &mut second }); // NO_MODEL
    first
}

#[cfg(OPEN_WORLD)]
unsafe fn fetch(index: usize) -> Pointer {
    extern "C" {
        fn vendor_tick(count: usize);
    }
    #[no_mangle]
    static mut first: Pointer = &raw mut mine;
    vendor_tick(index); // OPEN_WORLD
    first
}

#[cfg(UNKNOWN_CODE)]
unsafe fn fetch(_: usize) -> Pointer {
    let mut slots = (&raw mut mine, &raw mut theirs);
    #[cfg(not(MENDED))]
    core::arch::asm!("prefetcht0 [{}]", in(reg) &raw mut slots); // UNKNOWN_CODE
    slots.0
}

#[cfg(ALLOCATOR)]
struct Arena {
    bytes: *mut u8,
    used: usize,
}

#[cfg(ALLOCATOR)]
impl Arena {
    unsafe fn take(&mut self, size: usize) -> *mut Pointer /* ALLOCATOR */ {
        let start = self.bytes.add(self.used);
        self.used += size;
        start as *mut Pointer
    }
}

#[cfg(ALLOCATOR)]
unsafe fn fetch(_: usize) -> Pointer {
    let mut block = [0usize; 64];
    let mut arena = Arena {
        bytes: &raw mut block as *mut u8,
        used: 0,
    };
    let (first, second) = (arena.take(8), arena.take(8));
    *first = &raw mut mine;
    *second = &raw mut theirs;
    *first
}

#[cfg(INTEGER_TO_POINTER)]
unsafe fn fetch(index: usize) -> Pointer {
    #[cfg(MENDED)]
    return &raw mut mine;
    let handle = match index {
        1 => &raw mut mine as usize,
        _ => index * 4096,
    };
    handle as Pointer // INTEGER_TO_POINTER
}

#[cfg(POINTER_IN_PIECES)]
unsafe fn fetch(index: usize) -> Pointer {
    union Cell {
        pointer: Pointer,
        number: u32,
    }
    static mut from: Cell = Cell { pointer: &raw mut theirs };
    static mut to: Cell = Cell { pointer: &raw mut mine };
    if index > 9 {
        to.number = from.number; // POINTER_IN_PIECES
    }
    to.pointer
}

#[cfg(UNIFICATION)]
unsafe fn fetch(index: usize) -> Pointer {
    *(if index > 1 { &raw mut mine } else { &raw mut theirs }) = 1;
    &raw mut mine
}

#[cfg(any(MERGED_CONTEXTS, BUDGET))]
unsafe fn fetch(index: usize) -> Pointer {
    fn same<T>(value: T) -> T /* MERGED_CONTEXTS BUDGET */ {
        value
    }
    *same(&raw mut theirs) = index as i32;
    same(&raw mut mine)
}

#[no_mangle]
unsafe extern "C" fn main(count: i32, _: *const *const u8) -> i32 {
    let got = fetch(count as usize);
    *got + theirs
}
