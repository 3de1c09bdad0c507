//! Turns a function's instructions into a script, block by block in reverse postorder.

use super::layout::{Part, Parts, parts};
use super::*;
use crate::cfg::{Cfg, strongly_connected};
use crate::ir::{
    CastOp, ConstId, ConstKind, Flags, Function, Offset, Op, Operand, Ordering, Program, TypeId,
};
use crate::paths::Module;
use crate::paths::constants;
use crate::paths::domain::greatest;
use crate::paths::summary::Summaries;
use crate::paths::terms::{Base, Terms, gcd};
use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;
use smallvec::smallvec;

pub(super) type Scalars = SmallVec<[Scalar; 1]>;

pub(super) struct Translator<'a> {
    pub module: &'a Module<'a>,
    pub summaries: &'a Summaries<'a>,
    pub program: &'a Program,
    pub id: FunctionId,
    pub function: &'a Function,
    pub cfg: Cfg,
    pub terms: &'a mut Terms,
    pub script: Script,
    /// The node being written, and the block that it belongs to.
    pub current: NodeId,
    block: BlockId,
    /// When each node was begun.
    pub made_at: SecondaryMap<NodeId, u32>,
    clock: u32,
    values: SecondaryMap<ValueId, Scalars>,
    pub constants: FxHashMap<u64, Number>,
    pub formulas: FxHashMap<Formula, Number>,
    /// The integers that are made from a pointer.
    made_from_pointer: SecondaryMap<ValueId, bool>,
    /// Which values feed themselves around a loop: by copies alone, and by loads too.
    steps_in_loop: Vec<bool>,
    walks_in_loop: Vec<bool>,
    /// What the phis take on each edge.
    incoming: FxHashMap<(BlockId, BlockId), Vec<(ValueId, Operand)>>,
    phis: FxHashMap<ValueId, SmallVec<[Target; 1]>>,
}

/// `None` if finding what is live takes more than `allowance` units of work.
pub fn translate(
    module: &Module,
    summaries: &Summaries,
    id: FunctionId,
    terms: &mut Terms,
    allowance: u64,
) -> Option<Script> {
    let function = &module.program.functions[id];
    let cfg = Cfg::new(function);
    let loops = function.blocks.keys().any(|block| cfg.in_cycle(block));
    let feeding = |through_loads| {
        if loops {
            feeds_itself(function, through_loads)
        } else {
            Vec::new()
        }
    };
    let mut translator = Translator {
        module,
        summaries,
        program: module.program,
        id,
        function,
        cfg,
        terms,
        script: Script::default(),
        current: NodeId::new(0),
        block: BlockId::new(0),
        made_at: SecondaryMap::new(),
        clock: 0,
        values: SecondaryMap::with_capacity(function.values.len()),
        constants: FxHashMap::default(),
        formulas: FxHashMap::default(),
        made_from_pointer: SecondaryMap::new(),
        steps_in_loop: feeding(false),
        walks_in_loop: feeding(true),
        incoming: FxHashMap::default(),
        phis: FxHashMap::default(),
    };
    translator.run();
    let mut script = translator.script;
    let needed = slice::slice(&mut script, terms);
    liveness::find(&mut script, terms, &needed, allowance)?;
    Some(script)
}

fn feeds_itself(function: &Function, through_loads: bool) -> Vec<bool> {
    let sources = |value| {
        let mut sources = SmallVec::<[u32; 2]>::new();
        let mut add = |operand| {
            if let Operand::Value(source) = operand {
                sources.push(source.as_u32());
            }
        };
        match &function.values[ValueId::from_u32(value)].op {
            Op::Offset(offset) => add(offset.base),
            Op::Load { address, .. } if through_loads => add(*address),
            Op::Select {
                then, otherwise, ..
            } => [*then, *otherwise].into_iter().for_each(add),
            op @ (Op::Phi(_) | Op::SlotLoad { .. } | Op::Cast { .. }) => op.for_each_operand(add),
            _ => {}
        }
        sources.into_iter()
    };
    let components = strongly_connected(function.values.len(), sources);
    let mut sizes = vec![0u32; components.count as usize];
    components
        .of
        .iter()
        .for_each(|&component| sizes[component as usize] += 1);
    components
        .of
        .iter()
        .map(|&component| sizes[component as usize] > 1)
        .collect()
}

impl Translator<'_> {
    fn run(&mut self) {
        for _ in self.function.blocks.keys() {
            self.script.nodes.push(Node::default());
        }
        for (id, value) in &self.function.values {
            if let Op::Phi(inputs) = &value.op {
                let home = Home {
                    node: value.block,
                    on_entry: true,
                };
                let targets = self.targets(value.ty, home, true);
                self.values[id] = targets.iter().map(|&target| target.into()).collect();
                self.phis.insert(id, targets);
                for &(from, operand) in inputs {
                    let taken = self.incoming.entry((from, value.block)).or_default();
                    if taken.last().is_none_or(|&(last, _)| last != id) {
                        taken.push((id, operand));
                    }
                }
            }
        }
        self.parameters();
        for block in self.cfg.reverse_postorder().to_vec() {
            self.block = block;
            self.begin(block);
            for &value in &self.function.blocks[block].values {
                if let Some(scalars) = self.instruction(value) {
                    self.values[value] = scalars;
                }
            }
        }
    }

    fn parameters(&mut self) {
        for (index, attributes) in (0..).zip(&self.function.parameters) {
            let id = ValueId::from_u32(index);
            for part in parts(self.program, self.function.values[id].ty) {
                let exclusive = attributes.no_alias || attributes.struct_return;
                let base = Base::Parameter {
                    index,
                    part: part.offset,
                    exclusive,
                };
                let mut pointer = if self.is_wide(part) {
                    Pointer::fixed(self.terms.only(base))
                } else {
                    Pointer::NUMBER
                };
                let mut number = part.bits.map(|bits| {
                    self.leaf(
                        Domain::up_to(greatest(bits)),
                        Home {
                            node: self.current,
                            on_entry: true,
                        },
                    )
                });
                if let Some(size) = attributes.by_value {
                    let copy = Pointer::fixed(self.terms.only(Base::Local {
                        slot: id,
                        many: false,
                    }));
                    self.step(Step::Copy {
                        to: copy,
                        from: pointer,
                        size: Some(size),
                    });
                    (pointer, number) = (copy, None);
                }
                self.script
                    .arguments
                    .extend(number.map(|number| (number, index, part.offset)));
                self.values[id].push(Scalar { pointer, number });
            }
        }
    }

    /// Whether the part can hold a whole address.
    pub fn is_wide(&self, part: Part) -> bool {
        part.is_pointer || u64::from(part.size) >= self.program.pointer_bytes
    }

    pub fn here(&self) -> Home {
        Home {
            node: self.current,
            on_entry: false,
        }
    }

    pub fn new_node(&mut self) -> NodeId {
        self.script.nodes.push(Node::default())
    }

    pub fn begin(&mut self, node: NodeId) {
        self.current = node;
        self.made_at[node] = self.clock;
        self.clock += 1;
    }

    pub fn step(&mut self, step: Step) {
        self.script.nodes[self.current].steps.push(step);
    }

    pub fn end(&mut self, end: End) {
        self.script.nodes[self.current].end = end;
    }

    /// Places for a result. Without `pieces`, those too narrow for an address hold only numbers.
    pub fn targets(&mut self, ty: TypeId, home: Home, pieces: bool) -> SmallVec<[Target; 1]> {
        (parts(self.program, ty).into_iter())
            .map(|part| Target {
                register: (pieces && part.bits != Some(1) || self.is_wide(part))
                    .then(|| self.script.registers.push(home)),
                number: part
                    .bits
                    .map(|bits| self.leaf(Domain::up_to(greatest(bits)), home)),
            })
            .collect()
    }

    pub fn parts_of(&self, operand: Operand) -> Parts {
        parts(self.program, self.program.type_of(self.function, operand))
    }

    pub fn scalars(&mut self, operand: Operand) -> Scalars {
        match operand {
            Operand::Value(value) => self.values[value].clone(),
            Operand::Const(constant) => (self.parts_of(operand).into_iter())
                .map(|part| self.constant_part(constant, part))
                .collect(),
        }
    }

    fn constant_part(&mut self, constant: ConstId, part: Part) -> Scalar {
        let (mut set, value) = constants::read(
            self.program,
            self.terms,
            constant,
            part.offset.into(),
            part.size,
        );
        if part.is_pointer
            && matches!(
                self.program.constants[constant].kind,
                ConstKind::Cast(CastOp::IntToPointer, _)
            )
        {
            set = self.terms.union(set, constants::fixed_address(value));
        }
        let number = value
            .zip(part.bits)
            .map(|(value, bits)| self.constant(value & greatest(bits)));
        Scalar {
            pointer: Pointer::fixed(set),
            number,
        }
    }

    /// All the addresses in an operand, whatever its shape.
    pub fn pointer(&mut self, operand: Operand) -> Pointer {
        let scalars = self.scalars(operand);
        self.union(scalars.iter().map(|scalar| scalar.pointer))
    }

    pub fn union(&mut self, pointers: impl IntoIterator<Item = Pointer>) -> Pointer {
        let mut from: SmallVec<[Pointer; 2]> = pointers.into_iter().collect();
        from.retain(|pointer| pointer.source != Source::Fixed(SetId::EMPTY));
        from.dedup();
        if from.len() <= 1 {
            return from.pop().unwrap_or(Pointer::NONE);
        }
        let to = self.script.registers.push(self.here());
        self.step(Step::Union { to, from });
        Pointer::held_in(to)
    }

    /// The operand's number and width, if it is one integer or pointer.
    fn number(&mut self, operand: Operand) -> Option<(Number, u32)> {
        let ty = self.program.type_of(self.function, operand);
        let is_vector = matches!(
            self.program.types[ty].kind,
            crate::ir::TypeKind::Vector { .. }
        );
        let (
            [
                Part {
                    bits: Some(bits), ..
                },
            ],
            false,
        ) = (&parts(self.program, ty)[..], is_vector)
        else {
            return None;
        };
        let known = self
            .scalars(operand)
            .first()
            .and_then(|scalar| scalar.number);
        Some((
            known.unwrap_or_else(|| self.leaf(Domain::up_to(greatest(*bits)), self.here())),
            *bits,
        ))
    }

    /// A value of type `ty` about whose numbers nothing is known.
    pub fn opaque(&mut self, ty: TypeId, pointer: Pointer) -> Scalars {
        let here = self.here();
        (parts(self.program, ty).into_iter())
            .map(|part| Scalar {
                pointer: if self.is_wide(part) {
                    pointer
                } else {
                    Pointer::NUMBER
                },
                number: part
                    .bits
                    .map(|bits| self.leaf(Domain::up_to(greatest(bits)), here)),
            })
            .collect()
    }

    /// What lies at `part` among `pieces`.
    fn gather(&mut self, pieces: &[(Part, Scalar)], part: Part) -> Scalar {
        let meeting = || {
            pieces.iter().filter(|(piece, _)| {
                piece.offset < part.offset + part.size && part.offset < piece.offset + piece.size
            })
        };
        let (mut found, mut next) = (meeting(), None);
        if let (Some(&(piece, scalar)), None) = (found.next(), found.next())
            && (piece.offset, piece.size) == (part.offset, part.size)
            // A byte that was stored as a truth value reads as one, but not the other way round.
            && scalar.number.is_some_and(|number| part.bits.is_some_and(|bits| self.most(number) <= greatest(bits)))
        {
            next = scalar.number;
        }
        let pointer = self.union(meeting().map(|(_, scalar)| scalar.pointer));
        let number =
            next.or_else(|| Some(self.leaf(Domain::up_to(greatest(part.bits?)), self.here())));
        Scalar { pointer, number }
    }

    /// The parts of `operand`, were it laid at `offset`.
    fn pieces(&mut self, operand: Operand, offset: u64) -> SmallVec<[(Part, Scalar); 2]> {
        let moved = |part: Part| Part {
            offset: part.offset + offset.min(1 << 30) as u32,
            ..part
        };
        self.parts_of(operand)
            .into_iter()
            .map(moved)
            .zip(self.scalars(operand))
            .collect()
    }

    /// The bytes of `operand` from `offset` on, read as a `ty`.
    fn reshape(&mut self, operand: Operand, offset: u64, ty: TypeId) -> Scalars {
        if offset == 0 && self.program.type_of(self.function, operand) == ty {
            return self.scalars(operand);
        }
        let pieces = self.pieces(operand, 0);
        let last = pieces
            .last()
            .map_or(0, |(piece, _)| piece.offset + piece.size - 1);
        (parts(self.program, ty).into_iter())
            .map(|part| {
                let offset = (u64::from(part.offset) + offset).min(last.into()) as u32;
                self.gather(&pieces, Part { offset, ..part })
            })
            .collect()
    }

    /// Prepares a value for a phi, memory or a callee, where its formula is out of sight. Paths
    /// part on a truth value here, so that what it says about its operands is not lost.
    pub fn handed_on(&mut self, mut scalar: Scalar, part: Part) -> Scalar {
        let (Some(number), Some(bits)) = (scalar.number, part.bits) else {
            return scalar;
        };
        if self.most(number) == 1 && self.script.numbers[number].formula != Formula::Leaf {
            let arms = [1, 0].map(|truth| -> Scalars {
                smallvec![Scalar {
                    pointer: Pointer::NONE,
                    number: Some(self.constant(truth))
                }]
            });
            let next = self.new_node();
            let split = self.leaf(
                Domain::up_to(1),
                Home {
                    node: next,
                    on_entry: true,
                },
            );
            self.fork(
                number,
                arms,
                &[Target {
                    register: None,
                    number: Some(split),
                }],
                next,
            );
            scalar.number = Some(split);
        } else if self.cfg.in_cycle(self.block) {
            scalar.number = Some(self.settled(number, bits));
        }
        scalar
    }

    fn fork(&mut self, condition: Number, arms: [Scalars; 2], targets: &[Target], next: NodeId) {
        let edges = ([1, 0].into_iter().zip(arms))
            .map(|(truth, arm)| Edge {
                to: next,
                when: Domain::exactly(truth),
                moves: targets.iter().copied().zip(arm).collect(),
            })
            .collect();
        self.end(End::Branch {
            tested: Some(condition),
            edges,
            is_select: true,
        });
        self.begin(next);
    }

    /// The node by which the current block goes to `to`, giving its phis their values.
    pub fn way_to(&mut self, to: BlockId) -> NodeId {
        let Some(taken) = self.incoming.get(&(self.block, to)).cloned() else {
            return self.way_without_moves(to);
        };
        let (resume, way) = (self.current, self.new_node());
        self.begin(way);
        let mut moves = Vec::new();
        for &(phi, operand) in &taken {
            let ty = self.function.values[phi].ty;
            let scalars = self.reshape(operand, 0, ty);
            for (index, (scalar, part)) in
                scalars.into_iter().zip(parts(self.program, ty)).enumerate()
            {
                moves.push((self.phis[&phi][index], self.handed_on(scalar, part)));
            }
        }
        self.finish_way(to, &taken, moves);
        self.current = resume;
        way
    }

    fn way_without_moves(&mut self, to: BlockId) -> NodeId {
        if !self.phis.contains_key(&self.function.blocks[to].values[0]) {
            return to;
        }
        let (resume, way) = (self.current, self.new_node());
        self.current = way;
        self.finish_way(to, &[], Vec::new());
        self.current = resume;
        way
    }

    /// A promoted slot's phi lacks the edges on which it is uninitialised, and must be cleared there.
    fn finish_way(
        &mut self,
        to: BlockId,
        taken: &[(ValueId, Operand)],
        mut moves: Vec<(Target, Scalar)>,
    ) {
        for phi in &self.function.blocks[to].values {
            let Some(targets) = self.phis.get(phi) else {
                break;
            };
            if taken.binary_search_by_key(phi, |&(phi, _)| phi).is_err() {
                moves.extend(targets.iter().map(|&target| (target, Pointer::NONE.into())));
            }
        }
        let edges = vec![Edge {
            to,
            when: Domain::any(),
            moves,
        }];
        self.end(End::Branch {
            tested: None,
            edges,
            is_select: false,
        });
    }

    pub fn branch(
        &mut self,
        tested: Option<Number>,
        ways: impl IntoIterator<Item = (BlockId, Domain)>,
    ) {
        let edges = (ways.into_iter())
            .map(|(to, when)| Edge {
                to: self.way_to(to),
                when,
                moves: Vec::new(),
            })
            .collect();
        self.end(End::Branch {
            tested,
            edges,
            is_select: false,
        });
    }

    pub fn jump_to_any_successor(&mut self) {
        let successors = self.cfg.successors(self.block).to_vec();
        if successors.is_empty() {
            self.end(End::Unwind);
        } else {
            self.branch(None, successors.into_iter().map(|to| (to, Domain::any())));
        }
    }

    fn switch(&mut self, value: Operand, cases: &[Option<i64>]) {
        let Some((tested, bits)) = self.number(value) else {
            return self.jump_to_any_successor();
        };
        let targets = &self.function.blocks[self.block].successors;
        let mut cases: Vec<(BlockId, u64)> = (targets[1..].iter().zip(cases))
            .filter_map(|(&to, &case)| Some((to, case? as u64 & greatest(bits))))
            .filter(|&(to, _)| to != targets[0])
            .collect();
        cases.sort_unstable();
        let others = Domain::without(cases.iter().map(|&(_, case)| case), greatest(bits));
        let listed = (cases.chunk_by(|a, b| a.0 == b.0)).map(|run| {
            (
                run[0].0,
                Domain::covering(run.iter().map(|&(_, case)| (case, case))),
            )
        });
        self.branch(Some(tested), listed.chain([(targets[0], others)]));
    }

    /// The instruction's value, unless it has none or has it already.
    fn instruction(&mut self, id: ValueId) -> Option<Scalars> {
        let ty = self.function.values[id].ty;
        let op = &self.function.values[id].op;
        Some(match *op {
            Op::Parameter | Op::Phi(_) | Op::SlotStore { .. } | Op::Unreachable => return None,
            Op::Alloca { promoted: true, .. } => smallvec![Pointer::NONE.into()],
            Op::Alloca { .. } => {
                let slot = self.terms.only(Base::Local {
                    slot: id,
                    many: self.cfg.in_cycle(self.block),
                });
                let not_null =
                    (!self.function.attributes.null_is_valid).then(|| Domain::between(1, u64::MAX));
                let number = not_null.map(|possible| self.leaf(possible, self.here()));
                smallvec![Scalar {
                    pointer: Pointer::fixed(slot),
                    number
                }]
            }
            Op::SlotLoad { value: None, .. } => self.opaque(ty, Pointer::NONE),
            Op::SlotLoad {
                value: Some(value), ..
            }
            | Op::Freeze(value)
            | Op::Cast {
                op: CastOp::Bitcast,
                value,
                ..
            } => {
                self.made_from_pointer[id] = self.is_made_from_pointer(value);
                let scalars = self.reshape(value, 0, ty);
                // Each use of an undefined value may differ, but those of a frozen one agree.
                match scalars[..] {
                    [
                        Scalar {
                            pointer,
                            number: None,
                        },
                    ] if matches!(op, Op::Freeze(_)) => self.opaque(ty, pointer),
                    _ => scalars,
                }
            }
            Op::Load {
                address,
                ordering,
                range,
            } => self.load(id, address, ordering, range),
            Op::Store {
                address,
                value,
                ordering,
            } => {
                self.store(address, value, false);
                self.synchronise(ordering);
                return None;
            }
            Op::AtomicUpdate { address, value, .. }
            | Op::CompareExchange { address, value, .. } => {
                let mut held = self.load(id, address, Ordering::Atomic, None);
                held.truncate(self.parts_of(value).len());
                let held = self.union(held.iter().map(|scalar| scalar.pointer));
                self.store(address, value, true);
                if matches!(
                    op,
                    Op::AtomicUpdate {
                        exchange: false,
                        ..
                    }
                ) {
                    let (address, size) = (self.pointer(address), self.parts_of(value)[0].size);
                    self.step(Step::Store {
                        address,
                        value: Pointer::NUMBER.into(),
                        size,
                        weak: true,
                    });
                }
                self.step(Step::Clobber);
                self.opaque(ty, held)
            }
            Op::Fence => {
                self.step(Step::Clobber);
                return None;
            }
            Op::Offset(ref offset) => self.offset(id, offset),
            Op::Cast { op, value, flags } => self.conversion(id, op, value, flags),
            Op::Binary {
                op,
                left,
                right,
                flags,
            } => self.arithmetic(id, op, [left, right], flags),
            Op::Compare {
                predicate,
                left,
                right,
            } => match self.number(left).zip(self.number(right)) {
                Some(((left, bits), (right, _))) => {
                    let number = Some(self.comparison(predicate, [left, right], bits));
                    smallvec![Scalar {
                        pointer: Pointer::NONE,
                        number
                    }]
                }
                None => self.opaque(ty, Pointer::NONE),
            },
            Op::Select {
                condition,
                then,
                otherwise,
            } => self.select(id, condition, [then, otherwise]),
            Op::Extract { aggregate, offset } => self.reshape(aggregate, offset, ty),
            Op::Insert {
                aggregate,
                value,
                offset,
            } => {
                let size = self.program.types[self.program.type_of(self.function, value)].size;
                let replaced = offset..offset.saturating_add(size.unwrap_or(0));
                let mut pieces = self.pieces(aggregate, 0);
                pieces.retain(|(piece, _)| {
                    u64::from(piece.offset) < replaced.start
                        || u64::from(piece.offset + piece.size) > replaced.end
                });
                let last = self
                    .parts_of(aggregate)
                    .last()
                    .map_or(0, |part| part.offset + part.size - 1);
                pieces.extend(self.pieces(value, offset.min(last.into())));
                parts(self.program, ty)
                    .into_iter()
                    .map(|part| self.gather(&pieces, part))
                    .collect()
            }
            Op::Shuffle {
                left,
                right,
                ref mask,
            } if self.has_word_lanes(left) && parts(self.program, ty).len() == mask.len() => {
                let lanes = [self.scalars(left), self.scalars(right)].concat();
                let lane = |index: &Option<u32>| lanes.get((*index)? as usize).copied();
                mask.iter()
                    .map(|index| lane(index).unwrap_or(Pointer::NONE.into()))
                    .collect()
            }
            Op::Shuffle { .. } | Op::Lanes(_) => {
                let mixed = self.all_operands(op);
                self.opaque(ty, mixed)
            }
            Op::FloatCompare | Op::Computed(_) => self.opaque(ty, Pointer::NUMBER),
            Op::Call(ref call) => return self.call(id, call),
            Op::VaArg { .. } | Op::Catch(_) | Op::Unknown(_) => {
                let operands = self.all_operands(op);
                self.step(Step::Escape(operands));
                if matches!(op, Op::Unknown(_)) {
                    self.step(Step::Clobber);
                }
                self.values[id] = self.opaque(ty, Pointer::UNKNOWN);
                if self.is_last(id) {
                    self.jump_to_any_successor();
                }
                return None;
            }
            Op::Resume(_) | Op::Return(_) | Op::Branch { .. } | Op::Switch { .. } | Op::Jump => {
                self.terminator(op);
                return None;
            }
        })
    }

    fn terminator(&mut self, op: &Op) {
        match *op {
            Op::Resume(exception) => {
                let exception = self.pointer(exception);
                self.step(Step::Escape(exception));
                self.end(End::Unwind);
            }
            Op::Return(value) => {
                let pieces = value.map(|value| self.pieces(value, 0)).unwrap_or_default();
                let results = pieces
                    .into_iter()
                    .map(|(part, scalar)| self.passed(scalar, part))
                    .collect();
                self.end(End::Return(results));
            }
            Op::Branch { condition } => {
                let tested = self.number(condition).map(|(number, _)| number);
                let successors = self.function.blocks[self.block].successors.iter().copied();
                self.branch(tested, successors.zip([1, 0].map(Domain::exactly)));
            }
            Op::Switch { value, ref cases } => self.switch(value, cases),
            _ => self.jump_to_any_successor(),
        }
    }

    /// An argument or a result. Between functions, a piece of an address is only a number.
    pub fn passed(&mut self, scalar: Scalar, part: Part) -> Scalar {
        let pointer = if self.is_wide(part) {
            scalar.pointer
        } else {
            Pointer::NONE
        };
        self.handed_on(Scalar { pointer, ..scalar }, part)
    }

    pub fn is_last(&self, id: ValueId) -> bool {
        self.function.blocks[self.block].values.last() == Some(&id)
    }

    pub fn define(&mut self, id: ValueId, scalars: Scalars) {
        self.values[id] = scalars;
    }

    fn has_word_lanes(&self, vector: Operand) -> bool {
        let ty = &self.program.types[self.program.type_of(self.function, vector)];
        matches!(ty.kind, crate::ir::TypeKind::Vector { lanes: Some(lanes), element }
            if self.parts_of(vector).len() == lanes as usize
                && self.program.types[element].size == Some(self.program.pointer_bytes))
    }

    fn all_operands(&mut self, op: &Op) -> Pointer {
        let mut pointers = Vec::new();
        op.for_each_operand(|operand| {
            pointers.extend(self.scalars(operand).iter().map(|scalar| scalar.pointer))
        });
        self.union(pointers)
    }

    fn synchronise(&mut self, ordering: Ordering) {
        if ordering == Ordering::Atomic {
            self.step(Step::Clobber);
        }
    }

    fn load(
        &mut self,
        id: ValueId,
        address: Operand,
        ordering: Ordering,
        range: Option<(i64, i64)>,
    ) -> Scalars {
        self.synchronise(ordering);
        let (ty, address) = (self.function.values[id].ty, self.pointer(address));
        let walks = self.walks_in_loop.get(id.index()) == Some(&true);
        let targets = self.targets(ty, self.here(), true);
        for (&(mut to), part) in targets.iter().zip(parts(self.program, ty)) {
            if let (Some(number), Some((low @ 0.., high))) = (to.number, range) {
                self.script.numbers[number].possible = Domain::between(low as u64, high as u64);
            }
            // A signal handler or a device may change a volatile number between two loads.
            to.number.take_if(|_| ordering != Ordering::Plain);
            let address = address.plus(Offsets::exactly(part.offset.into()));
            self.step(Step::Load {
                to,
                address,
                size: part.size,
                walks,
            });
        }
        (targets.into_iter().map(Scalar::from))
            .map(|scalar| match ordering {
                Ordering::Volatile if !self.is_local(address) => Scalar {
                    pointer: self.union([scalar.pointer, Pointer::UNKNOWN]),
                    ..scalar
                },
                _ => scalar,
            })
            .collect()
    }

    fn is_local(&self, address: Pointer) -> bool {
        slice::slot_of(self.terms, address).is_some()
    }

    fn store(&mut self, address: Operand, value: Operand, weak: bool) {
        let address = self.pointer(address);
        for (part, scalar) in self.pieces(value, 0) {
            let value = self.handed_on(scalar, part);
            let address = address.plus(Offsets::exactly(part.offset.into()));
            self.step(Step::Store {
                address,
                value,
                size: part.size,
                weak,
            });
        }
    }

    fn offset(&mut self, id: ValueId, offset: &Offset) -> Scalars {
        let ty = self.function.values[id].ty;
        let mut bytes = offset.bytes;
        let mut stride = u64::from(offset.scalable);
        for index in &offset.indices {
            let constant = self.number(index.value).and_then(|(number, bits)| {
                Some((self.value_of(number)? as i64) << (64 - bits) >> (64 - bits))
            });
            match constant {
                Some(value) => bytes = bytes.wrapping_add(value.wrapping_mul(index.scale)),
                None => stride = gcd(stride, index.scale.unsigned_abs()),
            }
        }
        if self.steps_in_loop.get(id.index()) == Some(&true) {
            (bytes, stride) = (0, gcd(stride, bytes.unsigned_abs()));
        }
        let mut base = self.pointer(offset.base);
        if base == Pointer::NONE && stride != 0 {
            base = Pointer::NUMBER;
        }
        self.opaque(ty, base.plus(Offsets::new(bytes, stride)))
    }

    fn is_made_from_pointer(&self, operand: Operand) -> bool {
        match operand {
            Operand::Value(value) => self.made_from_pointer[value],
            Operand::Const(constant) => {
                matches!(
                    self.program.constants[constant].kind,
                    ConstKind::Cast(CastOp::PointerToInt, _)
                )
            }
        }
    }

    /// Lets the object escape, if the operand is its address and is about to become a bare number.
    pub fn expose(&mut self, operand: Operand) {
        if self.is_made_from_pointer(operand) {
            let exposed = self.pointer(operand);
            self.step(Step::Escape(exposed));
        }
    }

    fn conversion(&mut self, id: ValueId, op: CastOp, value: Operand, flags: Flags) -> Scalars {
        let ty = self.function.values[id].ty;
        let (from, to) = (self.parts_of(value), parts(self.program, ty));
        let mut pointer = self.pointer(value);
        let keeps_address = from.iter().chain(&to).all(|&part| self.is_wide(part));
        self.made_from_pointer[id] = keeps_address && op == CastOp::PointerToInt;
        if op == CastOp::Numeric || !keeps_address {
            if op == CastOp::PointerToInt || self.is_made_from_pointer(value) {
                self.step(Step::Escape(pointer));
            }
            if pointer != Pointer::NONE {
                pointer = Pointer::NUMBER;
            }
        }
        match (self.number(value), &to[..]) {
            (Some((number, from)), [Part { bits: Some(to), .. }])
                if op != CastOp::Numeric && op != CastOp::AddressSpace =>
            {
                if op == CastOp::IntToPointer && pointer == Pointer::NONE {
                    pointer = Pointer::fixed(constants::fixed_address(self.value_of(number)));
                }
                smallvec![Scalar {
                    pointer,
                    number: Some(self.cast(op, flags, number, from, *to))
                }]
            }
            _ => self.opaque(ty, pointer),
        }
    }

    /// An integer made from a pointer stays in its object under tagging, rounding and adding. Any
    /// other use of one gives a number, and lets the object escape.
    fn arithmetic(
        &mut self,
        id: ValueId,
        op: BinaryOp,
        operands: [Operand; 2],
        flags: Flags,
    ) -> Scalars {
        use BinaryOp::*;
        let mut pointer = Pointer::NUMBER;
        let kept = match (
            op,
            operands.map(|operand| self.is_made_from_pointer(operand)),
        ) {
            (Add | Sub | And | Or | Xor, [true, false]) => Some([operands[0], operands[1]]),
            (Add | And | Or | Xor, [false, true]) => Some([operands[1], operands[0]]),
            (Sub, [true, true]) => None,
            _ => {
                operands
                    .into_iter()
                    .for_each(|operand| self.expose(operand));
                None
            }
        };
        if let Some([address, other]) = kept {
            self.made_from_pointer[id] = true;
            pointer = match (op, self.program.integer(other)) {
                (Add, Some(bytes)) => self.pointer(address).plus(Offsets::exactly(bytes)),
                (_, Some(_)) => self.pointer(address).plus(Offsets::ANY),
                // The other operand may be the distance to another object.
                (_, None) => {
                    let moved = self.pointer(address).plus(Offsets::ANY);
                    let forged = self
                        .terms
                        .set(smallvec![crate::paths::terms::Address::FORGED]);
                    self.union([moved, Pointer::fixed(forged)])
                }
            };
        }
        match self.number(operands[0]).zip(self.number(operands[1])) {
            Some(((left, bits), (right, _))) => {
                smallvec![Scalar {
                    pointer,
                    number: Some(self.binary(op, flags, [left, right], bits))
                }]
            }
            None => self.opaque(self.function.values[id].ty, pointer),
        }
    }

    fn select(&mut self, id: ValueId, condition: Operand, arms: [Operand; 2]) -> Scalars {
        let ty = self.function.values[id].ty;
        let Some((condition, _)) = self.number(condition) else {
            let either = arms.map(|arm| self.pointer(arm));
            let either = self.union(either);
            return self.opaque(ty, either);
        };
        // This is how LLVM writes `a && b` and `a || b`.
        if let [Some((then, 1)), Some((otherwise, 1))] = arms.map(|arm| self.number(arm)) {
            let logic = match (self.value_of(then), self.value_of(otherwise)) {
                (_, Some(0)) => Some((BinaryOp::And, then)),
                (Some(1), _) => Some((BinaryOp::Or, otherwise)),
                _ => None,
            };
            if let Some((op, other)) = logic {
                let number = Some(self.binary(op, Flags::default(), [condition, other], 1));
                return smallvec![Scalar {
                    pointer: Pointer::NONE,
                    number
                }];
            }
        }
        let arms = arms.map(|arm| {
            (self.pieces(arm, 0).into_iter())
                .map(|(part, scalar)| self.handed_on(scalar, part))
                .collect()
        });
        let next = self.new_node();
        let targets = self.targets(
            ty,
            Home {
                node: next,
                on_entry: true,
            },
            true,
        );
        self.fork(condition, arms, &targets, next);
        targets.into_iter().map(Scalar::from).collect()
    }
}
