//! Records as streams of small numbers, and the subjects that both records are keyed by.

use crate::stored::model::Record;

/// A record that does not follow its specification.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a `must` or `strict` record is damaged: {0}")]
pub struct Malformed(pub(crate) &'static str);

pub(crate) type Result<T> = std::result::Result<T, Malformed>;

/// A pointer that one function's facts are about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Subject {
    Argument(u32),
    Instruction(u32),
    /// An operand, in LLVM's numbering: a constant, or a value as its user sees it, with the
    /// branches that guard the user.
    Operand {
        instruction: u32,
        operand: u32,
    },
    /// The address of a global variable.
    Variable(u32),
}

impl Subject {
    fn kind_and_number(self) -> (i64, u32) {
        match self {
            Subject::Argument(number) => (0, number),
            Subject::Instruction(number) => (1, number),
            Subject::Operand { instruction, .. } => (2, instruction),
            Subject::Variable(number) => (3, number),
        }
    }

    pub(crate) fn instruction(self) -> Option<u32> {
        match self {
            Subject::Instruction(instruction) | Subject::Operand { instruction, .. } => {
                Some(instruction)
            }
            Subject::Argument(_) | Subject::Variable(_) => None,
        }
    }
}

#[derive(Default)]
pub(crate) struct Writer {
    numbers: Vec<i64>,
    last_subject: (i64, u32),
}

impl Writer {
    pub fn put(&mut self, number: impl Into<i64>) {
        self.numbers.push(number.into());
    }

    pub fn count(&mut self, count: usize) {
        self.put(count as i64);
    }

    /// Subjects must come in ascending order.
    pub fn subject(&mut self, subject: Subject) {
        let (kind, number) = subject.kind_and_number();
        let (last_kind, last) = std::mem::replace(&mut self.last_subject, (kind, number));
        let step = number - if kind == last_kind { last } else { 0 };
        self.put(i64::from(step) * 4 + kind);
        if let Subject::Operand { operand, .. } = subject {
            self.put(operand);
        }
    }

    /// Writes an id of a series that is numbered in order of first use, of which `seen` are known.
    pub fn recent(&mut self, id: u32, seen: &mut u32) {
        self.put(i64::from(*seen) - i64::from(id));
        *seen = (*seen).max(id + 1);
    }

    pub fn finish(self) -> Record {
        Record::Ints(self.numbers)
    }
}

pub(crate) struct Reader<'a> {
    numbers: std::slice::Iter<'a, i64>,
    last_subject: Option<Subject>,
}

impl<'a> Reader<'a> {
    pub fn new(record: &'a Record) -> Result<Reader<'a>> {
        let Record::Ints(numbers) = record else {
            return Err(Malformed("it is not a list of numbers"));
        };
        Ok(Reader {
            numbers: numbers.iter(),
            last_subject: None,
        })
    }

    pub fn get<T: TryFrom<i64>>(&mut self) -> Result<T> {
        let number = self.numbers.next().ok_or(Malformed("it ends early"))?;
        narrow(*number)
    }

    /// An index into a table of `length` entries.
    pub fn index(&mut self, length: usize) -> Result<u32> {
        within(self.get()?, length)
    }

    /// Reads a count of at most `limit`, then that many items.
    pub fn list<T>(
        &mut self,
        limit: usize,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let count: usize = self.get()?;
        if count > limit.min(self.numbers.len()) {
            return Err(Malformed("a list is too long"));
        }
        (0..count).map(|_| item(self)).collect()
    }

    pub fn subject(&mut self) -> Result<Subject> {
        let code: i64 = self.get()?;
        let kind = code & 3;
        let start = match self.last_subject.map(Subject::kind_and_number) {
            Some((last_kind, last)) if last_kind == kind => last,
            _ => 0,
        };
        let number = narrow((code >> 2) + i64::from(start))?;
        let subject = match kind {
            0 => Subject::Argument(number),
            1 => Subject::Instruction(number),
            2 => Subject::Operand {
                instruction: number,
                operand: self.get()?,
            },
            _ => Subject::Variable(number),
        };
        if self.last_subject.replace(subject) >= Some(subject) {
            return Err(Malformed("its pointers are out of order"));
        }
        Ok(subject)
    }

    /// Undoes [`Writer::recent`].
    pub fn recent(&mut self, seen: &mut u32) -> Result<u32> {
        let back: u32 = self.get()?;
        let id = seen.checked_sub(back).ok_or(DANGLING)?;
        *seen = (*seen).max(id.saturating_add(1));
        Ok(id)
    }

    pub fn finish(self) -> Result<()> {
        match self.numbers.len() {
            0 => Ok(()),
            _ => Err(Malformed("numbers follow its end")),
        }
    }
}

const DANGLING: Malformed = Malformed("it names an entry that does not exist");

fn narrow<T: TryFrom<i64>>(number: i64) -> Result<T> {
    T::try_from(number).map_err(|_| Malformed("a number is out of range"))
}

pub(crate) fn within(index: u32, length: usize) -> Result<u32> {
    match (index as usize) < length {
        true => Ok(index),
        false => Err(DANGLING),
    }
}

/// Declares an enum that is stored as a number, with the words that explain each case.
macro_rules! coded {
    ($(#[$doc:meta])* $name:ident { $($case:ident = $code:literal => $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $name {
            $(#[doc = $text] $case = $code,)*
        }

        impl $name {
            pub(crate) fn text(self) -> &'static str {
                match self {
                    $($name::$case => $text,)*
                }
            }
        }

        impl TryFrom<i64> for $name {
            type Error = ();

            fn try_from(code: i64) -> std::result::Result<$name, ()> {
                match code {
                    $($code => Ok($name::$case),)*
                    _ => Err(()),
                }
            }
        }
    };
}
pub(crate) use coded;
