//! Hashes a module's code, so that a reader can tell when annotations no longer describe it.
//!
//! It covers symbols, types, constants, attributes and instructions with their operands and flags.
//! It leaves out what a round trip through text may change, or what cannot bear on an answer:
//! metadata, debug records, the names of locals and types, use-list order, and which intrinsics
//! are declared. Any change to what is hashed needs a new [`SCHEME`].

use super::code::Code;
use aa_llvm::codes::{opcode::*, type_kind, value_kind};
use aa_llvm::{Attribute, Block, FUNCTION_INDEX, Function, Type, Value};
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

/// Names what [`Code::fingerprint`] hashes, and how.
pub const SCHEME: u32 = 1;

/// Folds words into a hash. Each step is a bijection, so changing one word changes the result.
#[derive(Clone, Copy)]
struct Hash(u64);

impl Hash {
    fn of(word: impl Into<u64>) -> Hash {
        let mut hash = Hash(0x243f_6a88_85a3_08d3);
        hash.add(word);
        hash
    }

    fn add(&mut self, word: impl Into<u64>) {
        self.0 = ((self.0 ^ word.into()).wrapping_mul(0x9e37_79b9_7f4a_7c15)).rotate_left(29);
    }

    fn add_all<const N: usize>(&mut self, words: [impl Into<u64>; N]) {
        words.into_iter().for_each(|word| self.add(word));
    }
}

impl Code<'_> {
    /// A hash of the counts that number the code. It is the same under every version of LLVM that
    /// loads the module without adding or removing instructions.
    pub fn outline_hash(&self) -> u64 {
        let mut hash = Hash::of(self.variables.len() as u64);
        hash.add_all([self.aliases.len(), self.ifuncs.len(), self.calls.len()].map(|n| n as u64));
        for function in self.functions.iter().filter(|f| !f.is_intrinsic()) {
            hash.add(xxh3_64(&function.value.name_bytes()));
            hash.add_all([function.arguments.len(), function.instructions.len()].map(|n| n as u64));
        }
        hash.0
    }

    pub fn fingerprint(&self) -> u64 {
        let mut hasher = Hasher::default();
        let (intrinsics, functions): (Vec<_>, Vec<_>) =
            self.functions.iter().partition(|f| f.is_intrinsic());
        for intrinsic in intrinsics {
            let name = xxh3_64(&intrinsic.value.name_bytes());
            hasher.constants.insert(intrinsic.value, name);
        }
        let symbols = [&self.variables, &self.aliases, &self.ifuncs]
            .into_iter()
            .flatten();
        let symbols = symbols.chain(functions.iter().map(|function| &function.value));
        for (position, &symbol) in (0u64..).zip(symbols.clone()) {
            let mut hash = Hash::of(xxh3_64(&symbol.name_bytes()));
            hash.add(position);
            hasher.constants.insert(symbol, hash.0);
        }
        let mut hash = Hash::of(self.outline_hash());
        hash.add(xxh3_64(self.assembly().trim_ascii_end()));
        // The data layout is left out: tools fill in a missing one as they load a module.
        for &symbol in symbols {
            hasher.symbol(symbol, &mut hash);
        }
        for function in functions {
            hasher.body(function, &mut hash);
        }
        hash.0
    }
}

/// The hashes made so far.
#[derive(Default)]
struct Hasher<'m> {
    types: FxHashMap<Type<'m>, u64>,
    constants: FxHashMap<Value<'m>, u64>,
    attributes: FxHashMap<Attribute<'m>, u64>,
    /// The positions of the blocks of each function that has a block's address taken.
    labels: FxHashMap<Block<'m>, u64>,
}

impl<'m> Hasher<'m> {
    fn ty(&mut self, root: Type<'m>) -> u64 {
        use type_kind::*;
        if let Some(&known) = self.types.get(&root) {
            return known;
        }
        let mut pending = vec![(root, false)];
        while let Some((ty, parts_done)) = pending.pop() {
            if !parts_done && self.types.contains_key(&ty) {
                continue;
            }
            let parts = ty.parts();
            if !parts_done {
                // Older versions of LLVM let a struct hold itself.
                self.types.insert(ty, 0);
                pending.push((ty, true));
                pending.extend(parts.iter().map(|&part| (part, false)));
                continue;
            }
            let mut hash = Hash::of(ty.kind());
            hash.add(match ty.kind() {
                INT => ty.int_bits().into(),
                POINTER => ty.address_space().into(),
                ARRAY => ty.array_length(),
                VECTOR | SCALABLE_VECTOR => ty.lanes().into(),
                STRUCT => ty.is_packed().into(),
                FUNCTION => ty.is_variadic().into(),
                _ => 0,
            });
            parts.iter().for_each(|part| hash.add(self.types[part]));
            self.types.insert(ty, hash.0);
        }
        self.types[&root]
    }

    /// Hashes any operand that is not local to a function.
    fn constant(&mut self, root: Value<'m>) -> u64 {
        if let Some(&known) = self.constants.get(&root) {
            return known;
        }
        let mut pending = vec![(root, false)];
        while let Some((value, operands_done)) = pending.pop() {
            if self.constants.contains_key(&value) {
                continue;
            }
            let kind = value.kind();
            let parts = || {
                value
                    .operands()
                    .filter(|_| kind != value_kind::BLOCK_ADDRESS)
            };
            if !operands_done {
                pending.push((value, true));
                pending.extend(parts().map(|part| (part, false)));
                continue;
            }
            let mut hash = Hash::of(kind);
            hash.add(self.ty(value.ty()));
            parts().for_each(|part| hash.add(self.constants[&part]));
            self.constant_details(value, &mut hash);
            self.constants.insert(value, hash.0);
        }
        self.constants[&root]
    }

    fn constant_details(&mut self, value: Value<'m>, hash: &mut Hash) {
        use value_kind::*;
        if let Some(word) = value.unsigned().or_else(|| value.bytes().map(xxh3_64)) {
            return hash.add(word);
        }
        match value.kind() {
            INT | FLOAT | DATA_ARRAY | DATA_VECTOR => hash.add(xxh3_64(value.print().as_bytes())),
            EXPRESSION => {
                hash.add(value.constant_opcode());
                if value.is_gep() {
                    self.instruction_details(value, GEP, hash);
                }
            }
            BLOCK_ADDRESS => {
                let (function, block) = (value.labelled_function(), value.labelled_block());
                if !self.labels.contains_key(&block) {
                    self.labels.extend(function.blocks().zip(0..));
                }
                hash.add(self.constants.get(&function).copied().unwrap_or(0));
                hash.add(self.labels.get(&block).copied().unwrap_or(0));
            }
            INLINE_ASM => {
                hash.add_all(value.assembly().map(xxh3_64));
                hash.add(value.has_side_effects());
            }
            _ => {}
        }
    }

    fn symbol(&mut self, symbol: Value<'m>, hash: &mut Hash) {
        hash.add_all([self.constants[&symbol], self.ty(symbol.value_type())]);
        hash.add_all([
            symbol.linkage(),
            symbol.visibility(),
            symbol.unnamed_address(),
        ]);
        if symbol.is_function() {
            hash.add(symbol.calling_convention());
            if let Some(personality) = symbol.personality() {
                hash.add(self.constant(personality));
            }
            return self.attributes(symbol, symbol.parameter_count(), hash);
        }
        if symbol.is_variable() {
            hash.add_all([
                symbol.is_read_only(),
                symbol.is_thread_local(),
                symbol.is_externally_initialized(),
            ]);
        }
        // The initialiser, aliasee or resolver.
        (symbol.operands()).for_each(|operand| hash.add(self.constant(operand)));
    }

    /// Hashes the attributes of a function or call. String attributes only steer code generation.
    fn attributes(&mut self, owner: Value<'m>, parameters: u32, hash: &mut Hash) {
        let mut list = Vec::new();
        for index in (0..=parameters).chain([FUNCTION_INDEX]) {
            owner.attributes(index, &mut list);
            for &attribute in list.iter().filter(|it| !it.is_string()) {
                hash.add_all([index.into(), self.attribute(attribute)]);
            }
        }
    }

    fn attribute(&mut self, attribute: Attribute<'m>) -> u64 {
        if let Some(&known) = self.attributes.get(&attribute) {
            return known;
        }
        let mut hash = Hash::of(attribute.kind());
        if attribute.has_type() {
            hash.add(self.ty(attribute.ty()));
        } else if attribute.is_plain() {
            hash.add(attribute.number());
        }
        self.attributes.insert(attribute, hash.0);
        hash.0
    }

    fn body(&mut self, function: &Function<'m>, hash: &mut Hash) {
        let blocks = function.value.blocks().map(Block::as_value);
        let locals: FxHashMap<Value, u64> = function.locals().chain(blocks).zip(0..).collect();
        for &instruction in &function.instructions {
            let opcode = instruction.opcode();
            hash.add_all([opcode.into(), self.ty(instruction.ty())]);
            for operand in instruction.operands() {
                let local = locals.get(&operand).copied();
                hash.add(local.unwrap_or_else(|| self.constant(operand)));
            }
            if opcode == PHI {
                for index in 0..instruction.operand_count() {
                    let block = instruction.incoming_block(index).as_value();
                    hash.add(locals.get(&block).copied().unwrap_or(0));
                }
            }
            self.instruction_details(instruction, opcode, hash);
        }
    }

    /// Hashes what an instruction has beside its type and operands.
    fn instruction_details(&mut self, it: Value<'m>, opcode: u32, hash: &mut Hash) {
        match opcode {
            ALLOCA => hash.add(self.ty(it.allocated_type())),
            LOAD | STORE => hash.add_all([it.is_volatile().into(), it.ordering()]),
            ATOMIC_RMW => hash.add(it.atomic_operation()),
            GEP => hash.add_all([self.ty(it.gep_source_type()), it.gep_flags().into()]),
            ICMP => hash.add(it.predicate()),
            FCMP => hash.add(it.float_predicate()),
            ADD | SUB | MUL | SHL => hash.add_all([it.no_signed_wrap(), it.no_unsigned_wrap()]),
            UDIV | SDIV | LSHR | ASHR => hash.add(it.is_exact()),
            OR => hash.add(it.is_disjoint()),
            ZEXT => hash.add(it.is_non_negative()),
            EXTRACT_VALUE | INSERT_VALUE => it.indices().iter().for_each(|&index| hash.add(index)),
            SHUFFLE_VECTOR => {
                (0..it.mask_length()).for_each(|lane| hash.add(it.mask_lane(lane) as u64));
            }
            // Until LLVM 22 the cases are operands.
            SWITCH if it.operand_count() <= 1 + it.successor_count() => {
                (1..it.successor_count()).for_each(|case| hash.add(self.constant(it.case(case))));
            }
            CALL | INVOKE | CALL_BR => {
                hash.add(self.ty(it.called_type()));
                if opcode == CALL {
                    hash.add(it.is_tail_call());
                }
                self.attributes(it, it.argument_count(), hash);
            }
            _ => {}
        }
    }
}
