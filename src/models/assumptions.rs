//! What a user may let the analyses take on trust, beyond what LLVM's reference makes undefined.

use clap::ValueEnum;

/// One rule. Its name is the word of `--assume` and of the header, and its comment is its help.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Assumption {
    /// An index stays inside the array field that it starts in
    FieldBounds,
    /// No address travels as text, or through a file, pipe or socket
    PlainText,
    /// Memory that the program maps, or names by a computed number, is never called
    NoGeneratedCode,
    /// No pointer is copied in narrower pieces
    WholePointers,
    /// Only arithmetic that is visibly on an address gives one
    PlainNumbers,
    /// A number that owes nothing to an address is not used as one, unless it is a constant cast
    NoForgedPointers,
    /// A call through a pointer enters only functions of its own type
    MatchingCalls,
    /// While a C++ object is built or destroyed, only its constructor's or destructor's `this` calls it
    FinishedObjects,
    /// The table of a Rust trait object is the module's, and stays with the data that it was made for
    TraitObjects,
    /// An object is accessed only as the struct that it is declared or first used as
    TypedObjects,
    /// A variable offset or length in a struct stays inside the array that it starts in
    ArrayBounds,
    /// In unoptimised code, a member is accessed only as itself or through a plain pointer
    TypedMembers,
    /// A pointer that is copied as bytes is read back as the type that it was stored as
    TypedCopies,
    /// A run of characters of no fixed length holds no pointer
    PlainBytes,
    /// The arguments, the environment, errno and the library's other data lie apart, and its text holds no address
    SeparateOwners,
    /// The parts that a bump allocator of the program hands out do not overlap while they are in use
    ArenaParts,
    /// A parameter addresses the struct that it is declared to, and a call enters the type that it names
    TypedPointers,
    /// Unknown code that is handed numbers, or one pointer of a struct, stays within them
    TypedArguments,
}

impl Assumption {
    pub fn name(self) -> String {
        let word = self.to_possible_value().expect("no variant is skipped");
        word.get_name().to_owned()
    }

    pub fn named(name: &str) -> Option<Assumption> {
        Assumption::from_str(name, false).ok()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Assumptions(u32);

impl Assumptions {
    pub fn contains(self, assumption: Assumption) -> bool {
        self.0 >> assumption as u32 & 1 == 1
    }

    pub fn iter(self) -> impl Iterator<Item = Assumption> {
        let all = Assumption::value_variants().iter().copied();
        all.filter(move |&assumption| self.contains(assumption))
    }
}

impl FromIterator<Assumption> for Assumptions {
    fn from_iter<I: IntoIterator<Item = Assumption>>(assumptions: I) -> Self {
        let bits = assumptions.into_iter().map(|it| 1 << it as u32);
        Assumptions(bits.fold(0, |all, bit| all | bit))
    }
}
