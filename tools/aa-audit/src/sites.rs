//! The numbers by which an instrumented program names the parts of the module.

use aa_schema::model::{InstRef, OperandRef, Origin, Symbol};

/// Something that has a points-to set, or a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Site {
    Instruction(InstRef),
    Argument {
        function: u32,
        index: u32,
    },
    Symbol(Symbol),
    /// A constant, by one of its uses.
    Constant(OperandRef),
}

/// An operand through which `size` bytes are accessed, or an argument of an alias marker.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub address: OperandRef,
    pub size: u32,
}

/// An instruction that shows whether a rule is broken.
#[derive(Clone, Copy, Debug)]
pub struct Watched {
    pub at: InstRef,
    /// For a load or a store.
    pub cell: Cell,
    /// Whether it is a load whose value goes nowhere but into other memory.
    pub only_copies: bool,
    /// Whether it is a load that only puts back the bits beside a bit-field.
    pub sets_bits: bool,
}

/// What an access takes its bytes for, by all but the name of their type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cell {
    pub is_pointer: bool,
    pub size: u64,
    /// In the struct that the access names.
    pub offset: u64,
}

/// The first four lists are indexed by the numbers that the hooks pass.
#[derive(Debug, Default)]
pub struct Sites {
    pub sites: Vec<Site>,
    pub origins: Vec<Origin>,
    /// A function's accesses are consecutive, in reverse postorder.
    pub accesses: Vec<Access>,
    pub watched: Vec<Watched>,
    /// The indices of the functions that report their entry, in order.
    pub functions: Vec<u32>,
    /// The calls through a computed pointer, each with its site's number.
    pub indirect_calls: Vec<(u32, InstRef)>,
    /// The indices of the libraries' functions whose address means nothing, in order.
    pub unnamed_imports: Vec<u32>,
    /// How many variables and how many aliases the module has.
    pub symbol_counts: [usize; 2],
}

fn push<T>(list: &mut Vec<T>, item: T) -> u32 {
    list.push(item);
    list.len() as u32 - 1
}

impl Sites {
    pub fn add_site(&mut self, site: Site) -> u32 {
        push(&mut self.sites, site)
    }

    pub fn add_origin(&mut self, origin: Origin) -> u32 {
        push(&mut self.origins, origin)
    }

    pub fn add_watched(&mut self, instruction: Watched) -> u32 {
        push(&mut self.watched, instruction)
    }

    pub fn add_access(&mut self, access: Access) -> u32 {
        push(&mut self.accesses, access)
    }
}
