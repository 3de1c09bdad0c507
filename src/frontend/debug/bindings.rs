//! Ties parameters, `alloca`s and the pointers that calls return to source variables.

use super::Reader;
use crate::ir::ValueId;
use crate::ir::debug::Binding;
use aa_llvm::codes::{opcode, type_kind};
use aa_llvm::{self as llvm, DebugRecord, Metadata, RecordKind};
use rustc_hash::{FxHashMap, FxHashSet};

/// Inlining binds one value to a variable of each function that it passes; the first few will do.
const INLINED_BINDINGS_PER_VALUE: u32 = 4;

/// The expressions that leave a value recognisable.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Expression {
    dereferenced: bool,
    /// In bytes.
    fragment: Option<u64>,
}

impl Expression {
    fn parse(text: &str) -> Option<Self> {
        let (_, operations) = text.split_once('(')?;
        let words: Vec<&str> = operations.split([',', ' ', ')', '\n']).collect();
        let words: Vec<&str> = words.into_iter().filter(|word| !word.is_empty()).collect();
        let rest = words.strip_prefix(&["DW_OP_deref"]);
        let fragment = match rest.unwrap_or(&words) {
            [] => None,
            ["DW_OP_LLVM_fragment", bits, _] => Some(bits.parse::<u64>().ok()? / 8),
            _ => return None,
        };
        Some(Expression {
            dereferenced: rest.is_some(),
            fragment,
        })
    }
}

/// The `arg:` field in the text of a local variable, which follows its quoted name.
fn parameter_number(text: &str) -> Option<u32> {
    let after_name = text.splitn(3, '"').last()?;
    let (_, number) = after_name.split_once("arg: ")?;
    number.split([',', ')']).next()?.parse().ok()
}

impl<'m> Reader<'m> {
    pub(super) fn expression(&mut self, node: Metadata<'m>) -> Option<Expression> {
        let entry = self.expressions.entry(node);
        *entry.or_insert_with(|| Expression::parse(&node.print()))
    }
}

struct Candidate {
    id: ValueId,
    inlined_bindings: u32,
}

/// Collects the bindings of one function, from its instructions in order.
pub struct Binder<'m> {
    candidates: FxHashMap<llvm::Value<'m>, Candidate>,
    /// The instruction before, if it is an `alloca` under assignment tracking.
    tracked_slot: Option<llvm::Value<'m>>,
    seen: FxHashSet<(ValueId, Metadata<'m>, Expression)>,
    bindings: Vec<Binding>,
}

impl<'m> Binder<'m> {
    pub fn new(function: llvm::Value<'m>) -> Self {
        let mut binder = Binder {
            candidates: FxHashMap::default(),
            tracked_slot: None,
            seen: FxHashSet::default(),
            bindings: Vec::new(),
        };
        for index in 0..function.parameter_count() {
            binder.add_candidate(function.parameter(index), ValueId::from_u32(index));
        }
        binder
    }

    fn add_candidate(&mut self, value: llvm::Value<'m>, id: ValueId) {
        let inlined_bindings = 0;
        let candidate = Candidate {
            id,
            inlined_bindings,
        };
        self.candidates.insert(value, candidate);
    }

    pub fn visit(&mut self, reader: &mut Reader<'m>, id: ValueId, instruction: llvm::Value<'m>) {
        let mut tracked_slot = self.tracked_slot.take();
        for record in instruction.debug_records() {
            let Some(expression) = reader.expression(record.expression) else {
                continue;
            };
            // The C API hides an assignment's address, but a slot's first one directly follows it.
            let slot = tracked_slot.take_if(|_| record.kind == RecordKind::Assign);
            let declares = slot.is_some() || record.kind == RecordKind::Declare;
            if !(declares && expression.dereferenced)
                && let Some(value) = slot.or(record.value)
            {
                let is_address = declares || expression.dereferenced;
                self.bind(reader, value, &record, expression, is_address);
            }
        }
        match instruction.opcode() {
            opcode::ALLOCA => {
                self.add_candidate(instruction, id);
                let tracked = instruction.attachment(reader.assign_id_kind);
                self.tracked_slot = tracked.map(|_| instruction);
            }
            opcode::CALL | opcode::INVOKE if instruction.ty().kind() == type_kind::POINTER => {
                self.add_candidate(instruction, id);
            }
            _ => {}
        }
    }

    fn bind(
        &mut self,
        reader: &mut Reader<'m>,
        value: llvm::Value<'m>,
        record: &DebugRecord<'m>,
        expression: Expression,
        is_address: bool,
    ) {
        let Some(candidate) = self.candidates.get_mut(&value) else {
            return;
        };
        let inlined = record.location.inlined_at().is_some();
        let enough = inlined && candidate.inlined_bindings >= INLINED_BINDINGS_PER_VALUE;
        if enough
            || !self
                .seen
                .insert((candidate.id, record.variable, expression))
        {
            return;
        }
        let mut variable = reader.variable(record.variable);
        if inlined {
            candidate.inlined_bindings += 1;
        } else {
            variable.parameter = parameter_number(&record.variable.print());
        }
        self.bindings.push(Binding {
            value: candidate.id,
            variable,
            is_address,
            fragment: expression.fragment,
            inlined,
        });
    }

    pub fn finish(mut self) -> Vec<Binding> {
        self.bindings.sort_by_key(|binding| binding.value);
        self.bindings
    }
}
