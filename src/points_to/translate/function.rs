//! Translates one defined function: its frame, its blocks in order, and its phis.

use super::arithmetic;
use super::builder::{Builder, Sources};
use super::claims::{self, Claims};
use super::elements::Elements;
use super::parts::{Part, UNSIZED};
use super::{Slots, Translator};
use crate::ir::cfg::Cfg;
use crate::ir::{BlockId, ConstKind, Function, FunctionId, Op, Operand, TypeId, ValueId};
use crate::models::assumptions::Assumption;
use crate::options::exceptions::Rule;
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::{
    Base, Body, BodyKind, Change, Copying, Source, Statement, Tables, Var,
};
use crate::points_to::universe::ObjectId;
use aa_schema::model::{InstRef, Origin};
use cranelift_entity::{EntityRef, EntitySet};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

/// The words of a promoted slot beyond this many share the variables of the first ones.
const SLOT_WORDS: usize = 32;

pub struct FunctionTranslator<'a, 'b> {
    pub translator: &'a Translator<'a>,
    pub builder: Builder<'b>,
    pub id: FunctionId,
    pub function: &'a Function,
    /// The integers that are surely computed from an address.
    pub from_address: EntitySet<ValueId>,
    /// The arithmetic that keeps addresses although `plain-numbers` is assumed.
    pub on_addresses: EntitySet<ValueId>,
    /// The integers from which an address has been subtracted, and to which none has been added.
    pub negated: EntitySet<ValueId>,
    pub claims: Claims,
    pub elements: Elements,
    /// The block that is being translated.
    pub block: BlockId,
    /// For an address that may be one past its array: where an access through it can be.
    pub accessed_as: FxHashMap<ValueId, Source>,
    /// The address of the variadic arguments, once `va_start` has asked for it.
    pub variadic_area: Option<Source>,
    is_thunk: bool,
    /// For each part of each promoted slot, all that is stored to it.
    slots: IndexMap<ValueId, Vec<Var>, FxBuildHasher>,
}

pub fn translate(translator: &Translator, tables: &mut Tables, id: FunctionId, cfg: &Cfg) -> Body {
    let function = &translator.program.functions[id];
    let mut shape = translator.shape_of(function);
    let forwards = |op: &Op| matches!(op, Op::Call(call) if call.forwards);
    let is_thunk = function.variadic && function.values.values().any(|it| forwards(&it.op));
    if is_thunk {
        // One part stands for whatever its target returns.
        shape.results = vec![UNSIZED];
    }
    let mut builder = Builder::new(tables, BodyKind::Defined, shape);
    builder.body.function = Some(id);
    builder.body.values = vec![0..0; function.values.len()];
    let mut this = FunctionTranslator {
        translator,
        builder,
        id,
        function,
        from_address: EntitySet::new(),
        on_addresses: EntitySet::new(),
        negated: EntitySet::new(),
        claims: Claims::default(),
        block: BlockId::new(0),
        elements: Elements::of(function, translator.input.config),
        accessed_as: FxHashMap::default(),
        variadic_area: None,
        is_thunk,
        slots: IndexMap::default(),
    };
    if this.assumes(Assumption::PlainNumbers) {
        this.on_addresses = arithmetic::on_addresses(function, cfg);
    }
    // The types of objects serve the other functions, whatever exceptions this one has.
    let config = translator.input.config;
    let use_types = [
        Assumption::TypedObjects,
        Assumption::ArrayBounds,
        Assumption::TypedPointers,
    ];
    if use_types.into_iter().any(|it| config.assumes(it)) {
        this.find_claims();
    }
    this.enter();
    this.trust_parameters();
    let unreachable = function
        .blocks
        .keys()
        .filter(|&block| !cfg.is_reachable(block));
    let blocks: Vec<BlockId> = cfg
        .reverse_postorder()
        .iter()
        .copied()
        .chain(unreachable)
        .collect();
    for &block in &blocks {
        this.builder.reachable = cfg.is_reachable(block);
        this.block = block;
        this.builder.at = function.blocks[block].values[0];
        this.enter_block(cfg);
        for &value in &function.blocks[block].values {
            this.builder.at = value;
            let parts = this.instruction(value);
            this.set(value, &parts);
            this.pass(cfg, value);
        }
    }
    this.builder.reachable = true;
    for &value in blocks
        .iter()
        .flat_map(|&block| &function.blocks[block].values)
    {
        this.join_phi(value, cfg);
    }
    for (slot, vars) in std::mem::take(&mut this.slots) {
        let contents = this.builder.merge(vars.into_iter().map(Source::from));
        this.builder.body.slot_contents.push((slot, contents));
    }
    this.builder.body.slot_contents.sort_unstable();
    this.builder.body.backing.sort_unstable();
    this.builder.body
}

impl<'a> FunctionTranslator<'a, '_> {
    pub fn layout(&self, ty: TypeId) -> &'a [Part] {
        &self.translator.layouts[ty]
    }

    pub fn type_of(&self, operand: Operand) -> TypeId {
        self.translator.program.type_of(self.function, operand)
    }

    pub fn site(&self, value: ValueId) -> InstRef {
        let index = self
            .function
            .instruction_index(value)
            .expect("only phis are added to the instructions");
        InstRef {
            function: self.id.as_u32(),
            index,
        }
    }

    /// Whether the rule holds at the current instruction.
    pub fn assumes(&self, assumption: Assumption) -> bool {
        let (config, at) = (self.translator.input.config, Some(self.builder.at));
        config.assumes(assumption)
            && !(config.exceptions).drops(Rule::Assumed(assumption), self.id, at)
    }

    /// Whether a part of this size can hold address bits.
    pub fn carries(&self, size: u64) -> bool {
        !self.assumes(Assumption::WholePointers) || size >= self.translator.program.pointer_bytes
    }

    pub fn parts(&mut self, operand: Operand) -> Sources {
        let layout = self.layout(self.type_of(operand));
        let constants = &self.translator.constants;
        match operand {
            Operand::Value(value) => {
                if let Some(narrowed) = self.narrowed(value) {
                    return Sources::from_slice(&[narrowed]);
                }
                // Unreachable code may use a value before its definition.
                let mut parts = Sources::from_slice(self.builder.body.parts_of(value));
                parts.resize(layout.len(), Source::EMPTY);
                parts
            }
            Operand::Const(id)
                if matches!(
                    self.translator.program.constants[id].kind,
                    ConstKind::Aggregate(_)
                ) =>
            {
                let pieces = constants.pieces(id, self.builder.tables);
                let within = |part: &Part| {
                    let bytes = Region::new(Span::at(part.offset as i64), part.size);
                    let met = pieces
                        .iter()
                        .filter(|piece| Region::new(piece.0, piece.1).overlaps(bytes));
                    self.builder.tables.join_literals(met.map(|piece| piece.2))
                };
                layout.iter().map(within).collect()
            }
            Operand::Const(id) => self.spread(constants.source(id), self.type_of(operand)),
        }
    }

    /// The union over the operand's parts.
    pub fn whole(&mut self, operand: Operand) -> Source {
        let parts = self.parts(operand);
        self.builder.merge(parts)
    }

    pub fn wholes(&mut self, operands: &[Operand]) -> Sources {
        operands
            .iter()
            .map(|&operand| self.whole(operand))
            .collect()
    }

    /// A value of type `ty` with `source` in each part.
    pub fn spread(&self, source: Source, ty: TypeId) -> Sources {
        Sources::from_elem(source, self.layout(ty).len())
    }

    /// The bytes of `operand` from `offset` on, seen as a `ty`.
    pub fn reinterpret(&mut self, operand: Operand, offset: u64, ty: TypeId) -> Sources {
        let (parts, from) = (self.parts(operand), self.layout(self.type_of(operand)));
        self.layout(ty)
            .iter()
            .map(|part| self.window(&parts, from, offset + part.offset, part.size))
            .collect()
    }

    /// The union over those of `parts` that overlap the given bytes.
    pub fn window(&mut self, parts: &[Source], layout: &[Part], offset: u64, size: u64) -> Source {
        let met = parts
            .iter()
            .zip(layout)
            .filter(|(_, part)| part.overlaps(offset, size));
        self.builder.merge(met.map(|(&source, _)| source))
    }

    pub fn set(&mut self, value: ValueId, parts: &[Source]) {
        let start = self.builder.body.parts.len() as u32;
        for (&source, part) in parts
            .iter()
            .zip(self.layout(self.function.values[value].ty))
        {
            let source = if self.carries(part.size) {
                source
            } else {
                Source::NUMBER
            };
            self.builder.body.parts.push(source);
        }
        self.builder.body.values[value.index()] = start..self.builder.body.parts.len() as u32;
    }

    fn enter(&mut self) {
        let function = self.function;
        let mut used = EntitySet::new();
        for value in function
            .values
            .values()
            .filter(|value| !matches!(value.op, Op::SlotStore { .. }))
        {
            value.op.for_each_operand(|operand| {
                if let Operand::Value(value) = operand {
                    used.insert(value);
                }
            });
        }
        let mut next = 0;
        for (value, attributes) in function.values.keys().zip(&function.parameters) {
            let count = self.layout(function.values[value].ty).len();
            let mut parts: Sources = self.builder.body.parameters[next..next + count]
                .iter()
                .map(|&var| var.into())
                .collect();
            next += count;
            if attributes.no_undef && used.contains(value) {
                self.builder.body.required = next;
            }
            if let (Some(size), [original]) = (attributes.by_value, &mut parts[..]) {
                self.builder.at = value;
                let origin = Origin::ByValue {
                    function: self.id.as_u32(),
                    argument: value.as_u32(),
                };
                let copy = self.allocate_slot(origin, Some(size));
                self.builder.emit(Statement::CopyBytes {
                    to: copy,
                    from: *original,
                    length: Some(size),
                    kind: Copying::Bytes,
                });
                *original = copy;
            }
            self.set(value, &parts);
        }
        if function.variadic {
            self.builder.body.variadic = Some(self.builder.var());
        }
        if function.attributes.naked {
            let received = self
                .builder
                .body
                .parameters
                .iter()
                .chain(&self.builder.body.variadic);
            let received: Sources = received.map(|&var| var.into()).collect();
            let result = self.builder.run_unknown(received);
            self.give_back(&self.spread(result, function.result));
        }
        if function.is_coroutine {
            self.enter_coroutine();
        }
    }

    /// The code that resumes a coroutine does not exist yet, so it is unknown code. The intrinsics
    /// hand that code the frame, the promise and what is yielded, and this hands it the body.
    fn enter_coroutine(&mut self) {
        let itself = ObjectId::of_function(self.translator.program, self.id);
        let itself = self.builder.tables.address_of(itself);
        self.builder.emit(Statement::RunUnknown);
        self.builder.escape(itself);
        self.give_back(&self.spread(Source::UNKNOWN, self.function.result));
    }

    /// A coroutine's slots overlap its frame, which has escaped.
    pub fn allocate_slot(&mut self, origin: Origin, size: Option<u64>) -> Source {
        if self.function.is_coroutine {
            (self.builder.body.backing).push((self.builder.at, Source::UNKNOWN));
        }
        self.builder.allocate(origin, size)
    }

    pub fn give_back(&mut self, parts: &[Source]) {
        if self.builder.reachable {
            for (index, &part) in parts.iter().enumerate() {
                let index = if self.is_thunk { 0 } else { index };
                self.builder.copy(self.builder.body.results[index], part);
            }
        }
    }

    fn join_phi(&mut self, value: ValueId, cfg: &Cfg) {
        let phi = &self.function.values[value];
        let Op::Phi(inputs) = &phi.op else {
            return;
        };
        self.builder.at = value;
        let own = Sources::from_slice(self.builder.body.parts_of(value));
        let mut copies = Vec::new();
        for &(from, input) in inputs {
            if cfg.is_reachable(from) || !cfg.is_reachable(phi.block) {
                self.block = from;
                if self.join_guarded(cfg, value, (from, input)) {
                    continue;
                }
                match (&own[..], claims::root(self.function, input)) {
                    (&[own], (Operand::Value(root), step))
                        if root == value && step != 0 && self.assumes(Assumption::ArrayBounds) =>
                    {
                        copies.push((own, self.walk(own, step)));
                    }
                    _ => copies.extend(own.iter().copied().zip(self.reinterpret(input, 0, phi.ty))),
                }
            }
        }
        copies.sort_unstable();
        copies.dedup();
        for (to, mut from) in copies {
            let Base::Var(var) = to.base else {
                continue;
            };
            // A pointer that steps along in a loop takes all its steps at once.
            if from.base == to.base {
                let step = self.builder.tables.change(from.change);
                from = self.builder.tables.changed(
                    to,
                    Change {
                        offset: step.offset.repeated(),
                        ..step
                    },
                );
            }
            self.builder.copy(var, from);
        }
    }

    pub fn load_slot(&mut self, slot: ValueId, value: Option<Operand>, ty: TypeId) -> Sources {
        match (self.translator.slots, value) {
            (Slots::Split, Some(value)) => self.reinterpret(value, 0, ty),
            (Slots::Split, None) => self.spread(Source::EMPTY, ty),
            (Slots::Merged, _) => self
                .layout(ty)
                .iter()
                .map(|&part| {
                    let vars: Sources = self.slot_vars(slot, part).map(Source::from).collect();
                    self.builder.merge(vars)
                })
                .collect(),
        }
    }

    /// The variables for the words of a slot that `part` overlaps.
    fn slot_vars(&mut self, slot: ValueId, part: Part) -> impl Iterator<Item = Var> + use<> {
        let word = self.translator.program.pointer_bytes.max(1);
        let words = part.offset / word..(part.offset + part.size).div_ceil(word);
        let vars = self.slots.entry(slot).or_default();
        let mut met = SmallVec::<[Var; 2]>::new();
        for index in words
            .take(SLOT_WORDS)
            .map(|index| index as usize % SLOT_WORDS)
        {
            while vars.len() <= index {
                vars.push(self.builder.var());
            }
            met.push(vars[index]);
        }
        met.into_iter()
    }

    pub fn store_slot(&mut self, slot: ValueId, value: Operand, previous: Option<Operand>) {
        if !self.builder.reachable {
            return;
        }
        for (source, &part) in self
            .parts(value)
            .into_iter()
            .zip(self.layout(self.type_of(value)))
        {
            for var in self.slot_vars(slot, part) {
                self.builder.copy(var, source);
            }
        }
        if self.translator.slots == Slots::Split {
            let held = previous.map_or(Source::EMPTY, |previous| self.whole(previous));
            self.builder.body.overwritten.push((self.builder.at, held));
        }
    }
}
