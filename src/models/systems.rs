//! The systems that a model holds for, and the one that a module is built for.

use super::cursor::{Cursor, Parsed};
use crate::ir::Program;

/// A set of systems: a bit for each C library with 64-bit pointers, and one with narrower ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Systems(u16);

const GLIBC: u16 = 0x0101;
const MUSL: u16 = GLIBC << 1;
/// Android, uClibc, and a triple that names no library.
const OTHER_LINUX: u16 = GLIBC << 2;
const APPLE: u16 = GLIBC << 3;
const BSD: u16 = GLIBC << 4;
const WINDOWS: u16 = GLIBC << 5;
/// Any other triple, or none.
const OTHER: u16 = GLIBC << 6;
const WIDE: u16 = 0x00ff;

const WORDS: [(&str, u16); 8] = [
    ("any", !0),
    ("posix", !WINDOWS),
    ("linux", GLIBC | MUSL | OTHER_LINUX),
    ("glibc", GLIBC),
    ("musl", MUSL),
    ("apple", APPLE),
    ("bsd", BSD),
    ("windows", WINDOWS),
];
const EXPECTED: &str = "a system (any, posix, linux, glibc, musl, apple, bsd or windows)";

impl Systems {
    pub const ANY: Systems = Systems(!0);
    pub const GLIBC: Systems = Systems(GLIBC);
    pub const GLIBC_64: Systems = Systems(GLIBC & WIDE);

    /// The one system that `program` is built for.
    pub fn of(program: &Program) -> Systems {
        let has = |starts: &[&str]| {
            let mut parts = program.triple.split('-').skip(1);
            parts.any(|part| starts.iter().any(|start| part.starts_with(start)))
        };
        let library = if has(&["linux"]) {
            match () {
                _ if has(&["gnu"]) => GLIBC,
                _ if has(&["musl"]) => MUSL,
                // Red Hat and SUSE leave the library out of their triples.
                _ if has(&["redhat", "suse"]) => GLIBC,
                _ => OTHER_LINUX,
            }
        } else if has(&["apple", "darwin"]) {
            APPLE
        } else if has(&["freebsd", "netbsd", "openbsd", "dragonfly"]) {
            BSD
        } else if has(&["windows", "win32", "mingw", "cygwin", "uefi"]) {
            WINDOWS
        } else {
            OTHER
        };
        let width = if program.pointer_bytes == 8 {
            WIDE
        } else {
            !WIDE
        };
        Systems(library & width)
    }

    /// The rest of an entry such as `systems: glibc 64 | apple`.
    pub(super) fn parse(cursor: &mut Cursor) -> Parsed<Systems> {
        let mut all = 0;
        loop {
            cursor.skip_lines();
            let start = *cursor;
            let word = cursor.word();
            let Some((_, named)) = WORDS.iter().find(|(own, _)| Some(*own) == word) else {
                return start.expected(EXPECTED);
            };
            all |= match cursor.number()? {
                None => *named,
                Some(64) => named & WIDE,
                Some(32) => named & !WIDE,
                Some(_) => return cursor.mistake("a pointer has 32 or 64 bits".into()),
            };
            if cursor.at_end() {
                return Ok(Systems(all));
            }
            cursor.expect("|")?;
        }
    }

    pub fn overlaps(self, other: Systems) -> bool {
        self.0 & other.0 != 0
    }

    pub(super) fn covers(self, other: Systems) -> bool {
        other.0 & !self.0 == 0
    }

    /// Whether a model for these may follow one for `earlier`: it is for others, or an exception.
    pub(super) fn may_follow(self, earlier: Systems) -> bool {
        !self.overlaps(earlier) || self != earlier && earlier.covers(self)
    }
}

/// Whether the sizes that the built-in models give the C library's structures hold for `program`.
pub(super) fn has_known_sizes(program: &Program) -> bool {
    const PROCESSORS: [&str; 7] = [
        "x86_64", "i386", "i586", "i686", "aarch64", "arm", "riscv64",
    ];
    Systems::of(program).overlaps(Systems::GLIBC)
        && PROCESSORS.iter().any(|it| program.triple.starts_with(it))
}
