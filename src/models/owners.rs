//! The parts of the C library's memory that `separate-owners` tells apart.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Owner {
    Argv,
    ArgvStrings,
    Environment,
    EnvironmentStrings,
    Errno,
    /// The standard streams, and the buffers of all.
    Streams,
    /// Static results that have pointers in them, such as a `struct passwd`.
    Records,
    /// Messages, names and the tables of the locale.
    Text,
    /// What `mmap`, `shmat` and `sbrk` give.
    Mappings,
    /// The frames of the stack, as `__builtin_frame_address` gives them.
    Frames,
    /// The static data of the libraries that `library` models. Their own objects hold its addresses.
    Libraries,
}

impl Owner {
    pub const ALL: [Owner; 11] = [
        Owner::Argv,
        Owner::ArgvStrings,
        Owner::Environment,
        Owner::EnvironmentStrings,
        Owner::Errno,
        Owner::Streams,
        Owner::Records,
        Owner::Text,
        Owner::Mappings,
        Owner::Frames,
        Owner::Libraries,
    ];

    /// What `owned(...)` calls it in a models file.
    pub fn word(self) -> &'static str {
        match self {
            Owner::Argv => "argv",
            Owner::ArgvStrings => "argv_strings",
            Owner::Environment => "environment",
            Owner::EnvironmentStrings => "environment_strings",
            Owner::Errno => "errno",
            Owner::Streams => "streams",
            Owner::Records => "records",
            Owner::Text => "text",
            Owner::Mappings => "mappings",
            Owner::Frames => "frames",
            Owner::Libraries => "libraries",
        }
    }

    pub fn object_name(self) -> String {
        format!("external.{}", self.word())
    }

    /// Whether it is assumed to hold only characters and numbers.
    pub fn is_plain(self) -> bool {
        use Owner::*;
        matches!(
            self,
            ArgvStrings | EnvironmentStrings | Errno | Text | Libraries
        )
    }
}
