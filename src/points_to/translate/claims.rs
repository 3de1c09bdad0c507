//! Finds what a function's accesses say about the structs that its pointers address.

use super::function::FunctionTranslator;
use crate::ir::cfg::Cfg;
use crate::ir::source::parameter_pointees;
use crate::ir::{BlockId, Function, Op, Operand, TypeKind, ValueId};
use crate::models::assumptions::Assumption;
use crate::points_to::parameters::Multiple;
use crate::points_to::span::Span;
use crate::points_to::span::TOP;
use crate::points_to::statements::Source;
use crate::points_to::types::Distance;
use crate::points_to::types::{ANY_BYTE, Claim, FirstUses, Kind, Narrowing, Record};
use aa_schema::known::is_rust_name;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// A pointer is followed back through at most this many values.
const VALUES_PER_POINTER: usize = 32;
const INPUTS_PER_PHI: usize = 4 * VALUES_PER_POINTER;

#[derive(Default)]
pub struct Claims {
    /// What is known of pointers from just after each value on.
    after: FxHashMap<ValueId, SmallVec<[(ValueId, Narrowing); 1]>>,
    /// The same for the start of each block.
    on_entry: FxHashMap<BlockId, SmallVec<[(ValueId, Narrowing); 1]>>,
    /// For each pointer: its narrowed forms so far, and the block from which each holds.
    narrowed: FxHashMap<ValueId, Vec<(BlockId, Narrowing, Source)>>,
}

/// The value that `operand` lies a constant distance from, and that distance.
pub fn root(function: &Function, mut operand: Operand) -> (Operand, i64) {
    let mut distance = 0i64;
    for _ in 0..VALUES_PER_POINTER {
        let Operand::Value(value) = operand else {
            break;
        };
        operand = match &function.values[value].op {
            Op::Offset(offset) if offset.indices.is_empty() && !offset.scalable => {
                distance = distance.wrapping_add(offset.bytes);
                offset.base
            }
            &Op::SlotLoad {
                value: Some(stored),
                ..
            } if matches!(stored, Operand::Value(it) if function.values[it].ty == function.values[value].ty) => {
                stored
            }
            _ => break,
        };
    }
    (operand, distance)
}

/// Whether it may come from `container_of`, which also makes a list's head look like an entry.
fn is_container(function: &Function, pointer: ValueId) -> bool {
    let op = &function.values[pointer].op;
    let mut steps_back = false;
    if matches!(op, Op::Phi(_) | Op::Select { .. }) {
        op.for_each_operand(|input| steps_back |= root(function, input).1 < 0);
    }
    steps_back
}

impl FunctionTranslator<'_, '_> {
    /// The address at which `value` takes a struct to start, relative to one of its operands.
    fn claim_of(&mut self, value: ValueId) -> Option<(Operand, i64, Claim)> {
        let (program, function) = (self.translator.program, self.function);
        let (address, record, member, start) = match &function.values[value].op {
            Op::Offset(offset) => (
                offset.base,
                Record::Declared(offset.record?),
                offset.bytes,
                0,
            ),
            Op::Load { address, .. } | Op::Store { address, .. } => {
                let trusts_tags = !self.translator.input.config.ignore_types;
                let tag = function.tag(value).filter(|_| trusts_tags)?;
                // The optimiser splits a union or a member pointer into words that all keep its tag.
                let ty = match function.values[value].op {
                    Op::Store { value, .. } => self.type_of(value),
                    _ => function.values[value].ty,
                };
                if program.tag_types[tag.accessed].name == ANY_BYTE
                    && program.types[ty].size != Some(1)
                {
                    return None;
                }
                (*address, Record::Tagged(tag.base), tag.offset, -tag.offset)
            }
            _ => return None,
        };
        let layouts = &mut self.builder.tables.types.get_mut().layouts;
        let layout = layouts.of(program, record)?;
        let fields = &layouts[layout];
        // C reads the tag of a variant under any of the variants' types, and the virtual bases of a
        // C++ class lie elsewhere in a derived one.
        let is_narrow = |index: usize| {
            let field = fields.fields[index];
            field.kind == Kind::Number || fields.is_tagged && field.kind == Kind::Opaque
        };
        let is_partial =
            fields.field_at(member).is_some_and(is_narrow) || function.name.starts_with("_Z");
        let through = if is_partial { member } else { TOP };
        Some((address, start, Claim { layout, through }))
    }

    /// Narrows each parameter to the objects that its declared struct can be.
    pub fn trust_parameters(&mut self) {
        let program = self.translator.program;
        // Rust gives an empty slice any address, and merges functions of different types.
        if !self.assumes(Assumption::TypedPointers) || is_rust_name(&self.function.name) {
            return;
        }
        for (parameter, ty) in parameter_pointees(program, self.id) {
            let layouts = &mut self.builder.tables.types.get_mut().layouts;
            if let Some(layout) = layouts.of(program, Record::Source(ty))
                && let &[from] = self.builder.body.parts_of(parameter)
            {
                self.builder.at = parameter;
                let through = TOP;
                let by = Narrowing::Declared(Claim { layout, through });
                let narrowed = self.builder.narrow(from, by);
                self.set(parameter, &[narrowed]);
            }
        }
    }

    /// A claim holds from the last call before it on, since nothing else can keep it from being made.
    pub fn find_claims(&mut self) {
        let function = self.function;
        for (block, values) in function.blocks.iter() {
            let mut positions = FxHashMap::default();
            let mut last_call = None;
            for (position, &value) in values.values.iter().enumerate() {
                positions.insert(value, position);
                match function.values[value].op {
                    Op::Call(ref call)
                        if !(call.attributes.will_return && call.attributes.no_unwind) =>
                    {
                        last_call = Some(position)
                    }
                    Op::Return(Some(result)) => {
                        self.note_use(result, |uses, offset| {
                            if !uses.returned.contains(&offset) {
                                uses.returned.push(offset);
                            }
                        });
                    }
                    _ => {}
                }
                self.note_arguments(value);
                let Some((address, start, claim)) = self.claim_of(value) else {
                    continue;
                };
                self.note_use(address, |uses, offset| {
                    let found = (
                        Distance {
                            bytes: offset.bytes.wrapping_add(start),
                            ..offset
                        },
                        claim.layout,
                    );
                    if !uses.structs.contains(&found) {
                        uses.structs.push(found);
                    }
                });
                let (Operand::Value(pointer), distance) = root(function, address) else {
                    continue;
                };
                let ty = &self.translator.program.types[function.values[pointer].ty];
                if !matches!(ty.kind, TypeKind::Pointer { .. })
                    || matches!(function.values[pointer].op, Op::Alloca { .. })
                {
                    continue;
                }
                let offset = distance.wrapping_add(start);
                let is_trusted =
                    self.assumes(Assumption::TypedObjects) && offset >= 0 && distance >= 0;
                if !is_trusted || is_container(function, pointer) {
                    continue;
                }
                let list = match last_call.max(positions.get(&pointer).copied()) {
                    Some(position) => self
                        .claims
                        .after
                        .entry(values.values[position])
                        .or_default(),
                    None => self.claims.on_entry.entry(block).or_default(),
                };
                list.push((pointer, Narrowing::Struct { claim, offset }));
            }
        }
    }

    fn note_arguments(&mut self, value: ValueId) {
        let program = self.translator.program;
        let Op::Call(call) = &self.function.values[value].op else {
            return;
        };
        let Some(callee) = program
            .direct_callee(call)
            .filter(|&it| program.functions[it].is_defined())
        else {
            return;
        };
        for (argument, parameter) in call
            .arguments
            .iter()
            .zip(program.functions[callee].values.keys())
        {
            if matches!(
                program.types[self.type_of(argument.value)].kind,
                TypeKind::Pointer { .. }
            ) {
                self.note_use(argument.value, |uses, distance| {
                    if distance == Distance::default() && uses.passed.len() < VALUES_PER_POINTER {
                        uses.passed.push((callee, parameter));
                    }
                });
            }
        }
    }

    /// Tells each call or parameter that `operand` may come from, with the distance from it.
    fn note_use(&mut self, operand: Operand, mut note: impl FnMut(&mut FirstUses, Distance)) {
        let (mut pending, mut seen) = (vec![(operand, Distance::default())], FxHashSet::default());
        while let Some((operand, further)) = pending.pop() {
            let (Operand::Value(value), distance) = root(self.function, operand) else {
                continue;
            };
            let distance = Distance {
                bytes: distance.wrapping_add(further.bytes),
                ..further
            };
            if seen.len() >= VALUES_PER_POINTER || !seen.insert(value) {
                continue;
            }
            match &self.function.values[value].op {
                Op::Call(_) => {
                    let site = self.site(value);
                    let types = self.builder.tables.types.get_mut();
                    note(types.first_uses.entry(site).or_default(), distance);
                }
                Op::Parameter => {
                    let types = self.builder.tables.types.get_mut();
                    note(
                        types.parameter_uses.entry((self.id, value)).or_default(),
                        distance,
                    );
                }
                Op::Offset(offset) if distance.plus.is_none() => {
                    let (bytes, plus) = (
                        distance.bytes.wrapping_add(offset.bytes),
                        Multiple::of(self.function, offset),
                    );
                    pending.extend(plus.map(|_| (offset.base, Distance { bytes, plus })));
                }
                &Op::Select {
                    then, otherwise, ..
                } => pending.extend([(then, distance), (otherwise, distance)]),
                Op::Phi(inputs) => {
                    let last = &inputs[inputs.len().saturating_sub(INPUTS_PER_PHI)..];
                    pending.extend(last.iter().map(|input| (input.1, distance)));
                }
                _ => {}
            }
        }
    }

    pub fn enter_block(&mut self, cfg: &Cfg) {
        for (pointer, by) in self.claims.on_entry.remove(&self.block).unwrap_or_default() {
            let narrowed = self.narrow(cfg, pointer, by);
            // Only parameters are defined before the entry block.
            if let Some(narrowed) = narrowed.filter(|_| self.block.as_u32() == 0) {
                self.set(pointer, &[narrowed]);
            }
        }
    }

    /// Applies what is known once `value` has run.
    pub fn pass(&mut self, cfg: &Cfg, value: ValueId) {
        for (pointer, by) in self.claims.after.remove(&value).unwrap_or_default() {
            // A phi's own variable has yet to receive its inputs.
            let is_own = pointer == value && !matches!(self.function.values[value].op, Op::Phi(_));
            if let Some(narrowed) = self.narrow(cfg, pointer, by).filter(|_| is_own) {
                self.set(value, &[narrowed]);
            }
        }
    }

    fn narrow(&mut self, cfg: &Cfg, pointer: ValueId, by: Narrowing) -> Option<Source> {
        let block = self.block;
        if !cfg.is_reachable(block) {
            return None;
        }
        let earlier = self.claims.narrowed.get(&pointer).into_iter().flatten();
        let is_known = (earlier.rev().take(VALUES_PER_POINTER))
            .any(|&(from, known, _)| implies(known, by) && cfg.dominates(from, block));
        if is_known {
            return None;
        }
        let from = self.whole(Operand::Value(pointer));
        let narrowed = self.builder.narrow(from, by);
        let forms = self.claims.narrowed.entry(pointer).or_default();
        forms.push((block, by, narrowed));
        Some(narrowed)
    }

    /// What the accesses that surely precede or follow the current point leave of `pointer`.
    pub fn narrowed(&self, pointer: ValueId) -> Option<Source> {
        let cfg = self.translator.input.cfg(self.id)?;
        let forms = self.claims.narrowed.get(&pointer)?;
        let mut recent = forms.iter().rev().take(VALUES_PER_POINTER);
        let form = recent
            .find(|form| cfg.is_reachable(self.block) && cfg.dominates(form.0, self.block))?;
        Some(form.2)
    }

    /// The same for an address that may have been computed before its struct was known.
    pub fn narrowed_member(&mut self, address: Operand) -> Option<Source> {
        let (Operand::Value(pointer), distance) = root(self.function, address) else {
            return None;
        };
        // An element's address has bounds of its own.
        let is_element = matches!(self.function.values[pointer].op, Op::Offset(_));
        let narrowed = self.narrowed(pointer).filter(|_| !is_element)?;
        Some(self.builder.tables.moved(narrowed, Span::at(distance)))
    }
}

fn implies(known: Narrowing, other: Narrowing) -> bool {
    match (known, other) {
        (
            Narrowing::Struct { claim: a, offset },
            Narrowing::Struct {
                claim: b,
                offset: same,
            },
        ) => offset == same && a.layout == b.layout && a.through >= b.through,
        _ => known == other,
    }
}
