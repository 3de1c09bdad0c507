//! The names that the format gives its attachments and records.

/// The named metadata that holds the root.
pub const ROOT: &str = "aa_annotations";
/// The root's first operand.
pub const MAGIC: &str = "aa-annotate";
/// How every attachment name of every version starts.
pub const PREFIX: &str = "aa_";
/// The tag of a sub-list that holds entries which differ from the global map.
pub const EXACT: &str = "exact";
/// The tag of an attachment that points into its function's packed record.
pub const PACKED: &str = "packed";
/// The order of the frames in context trees and allocation contexts.
pub const INNERMOST_FIRST: &str = "innermost-first";

/// The bits of the first operand of `!aa_fn`.
pub const REACHED: i64 = 1;
pub const ENTERED_FROM_OUTSIDE: i64 = 2;

/// The keys of the records in the root.
pub mod root {
    pub const ATTACHMENTS: &str = "attachments";
    pub const PRODUCER: &str = "producer";
    pub const OPTIONS: &str = "options";
    pub const ASSUMPTIONS: &str = "assumptions";
    pub const WORLD: &str = "world";
    pub const LAYOUT: &str = "layout";
    pub const CONTEXT_ORDER: &str = "context-order";
    pub const FINGERPRINT: &str = "fingerprint";
    pub const INTRINSICS: &str = "intrinsics";
    pub const POINTS_TO: &str = "points-to";
    pub const FACTS: &str = "facts";
    pub const ACCESS_TYPES: &str = "access-types";
}

/// The keys of the records in an analysis.
pub mod analysis {
    pub const FALLBACKS: &str = "fallbacks";
    pub const COUNTERS: &str = "counters";
    pub const CONTENTS: &str = "contents";
    pub const LOCATIONS: &str = "locations";
    pub const TABLES: &str = "tables";
    pub const BACKING: &str = "backing";
    pub const ALIASES: &str = "aliases";
    pub const IFUNCS: &str = "ifuncs";
    pub const CONSTANTS: &str = "constants";
    pub const ESCAPED: &str = "escaped";
    pub const UNMODELLED: &str = "unmodelled";
    pub const RECORDS: &str = "records";
}

/// Something for each attachment of one points-to analysis.
#[derive(Clone, Copy)]
pub struct Attachments<T> {
    pub def: T,
    pub ctx: T,
    pub uses: T,
    pub call: T,
    pub function: T,
    pub args: T,
    pub args_ctx: T,
}

impl<T> Attachments<T> {
    /// Applies `make` to the name of each attachment.
    pub fn new(suffix: &str, mut make: impl FnMut(String) -> T) -> Attachments<T> {
        let mut make = |name: &str| make(format!("{PREFIX}{name}{suffix}"));
        Attachments {
            def: make("def"),
            ctx: make("ctx"),
            uses: make("use"),
            call: make("call"),
            function: make("fn"),
            args: make("args"),
            args_ctx: make("args_ctx"),
        }
    }
}

/// What an analysis adds to its attachments' names, given its position among those stored.
pub fn suffix(position: usize, name: &str) -> String {
    match position {
        0 => String::new(),
        _ => format!(".{name}"),
    }
}
