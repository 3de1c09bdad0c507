//! Writes a function's equations in one walk down its dominator tree.
//!
//! Each value has a current node. What a branch proves replaces that node for the blocks below it,
//! and a log undoes this on the way back up.

use super::range::{Range, Reading};
use super::solve::{Counter, Equation, Equations, Node, NodeId};
use super::{Names, width};
use crate::ir::cfg::Cfg;
use crate::ir::{
    Argument, BinaryOp, BlockId, Flags, Function, Intrinsic, Op, Operand, Predicate, Program,
    ValueId,
};
use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

/// How many of a counter's latest facts are searched for its exit test.
const MAX_FACTS_SEARCHED: usize = 8;

pub(super) struct Builder<'a> {
    pub program: &'a Program,
    pub function: &'a Function,
    pub cfg: &'a Cfg,
    pub equations: Equations,
    pub names: Names,
    current: SecondaryMap<ValueId, Option<NodeId>>,
    /// Each value whose node a fact has replaced, with the node that it had.
    log: Vec<(ValueId, NodeId)>,
    /// The latest value computed from this one alone that other blocks use; and for such a value,
    /// the one before it.
    pub last_derived: SecondaryMap<ValueId, Option<ValueId>>,
    pub earlier_derived: SecondaryMap<ValueId, Option<ValueId>>,
    leaves_block: SecondaryMap<ValueId, bool>,
    /// The least and greatest case on each edge of a switch but its default.
    pub cases: FxHashMap<(BlockId, BlockId), (i64, i64)>,
    /// Each input of an integer phi, as (phi, predecessor, node).
    arrivals: Vec<(ValueId, BlockId, NodeId)>,
    /// The counters whose `start` is yet to be filled in.
    counters: Vec<(ValueId, Counter)>,
}

pub(super) fn equations(program: &Program, function: &Function, cfg: &Cfg) -> (Equations, Names) {
    let mut builder = Builder {
        program,
        function,
        cfg,
        equations: Equations::default(),
        names: Names::default(),
        current: SecondaryMap::with_capacity(function.values.len()),
        log: Vec::new(),
        last_derived: SecondaryMap::new(),
        earlier_derived: SecondaryMap::new(),
        leaves_block: SecondaryMap::with_capacity(function.values.len()),
        cases: FxHashMap::default(),
        arrivals: Vec::new(),
        counters: Vec::new(),
    };
    builder.walk();
    builder.fill_phis();
    builder.names.changes.sort_by_key(|&(value, ..)| value);
    (builder.equations, builder.names)
}

/// An operand of an integer phi.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Incoming {
    from: BlockId,
    to: BlockId,
    phi: ValueId,
    operand: Operand,
}

impl<'a> Builder<'a> {
    fn walk(&mut self) {
        let incoming = self.survey();
        for parameter in self
            .function
            .values
            .keys()
            .take(self.function.parameters.len())
        {
            self.define(parameter);
        }
        // For each block on the way down: where its subtree ends, and the log's length before it.
        let mut open: Vec<(u32, usize)> = Vec::new();
        for block in self.cfg.dominator_preorder() {
            let span = self.cfg.dominated(block);
            while let Some((_, mark)) = open.pop_if(|(end, _)| *end <= span.start) {
                self.undo(mark, Some(span.start));
            }
            let mark = self.log.len();
            open.push((span.end, mark));
            if let Some(from) = self.sole_entry(block) {
                self.assume_edge(from, block);
            }
            self.publish(mark, span.start);

            let mark = self.log.len();
            for &value in &self.function.blocks[block].values {
                self.define(value);
            }
            // An `llvm.assume` says nothing about the instructions before it.
            self.publish(mark, span.start + 1);

            let first = incoming.partition_point(|input| input.from < block);
            let count = incoming[first..].partition_point(|input| input.from == block);
            for edge in incoming[first..first + count].chunk_by(|a, b| a.to == b.to) {
                self.cross(edge);
            }
        }
    }

    /// Notes the values that leave their block and the cases of switches, and lists phi operands.
    fn survey(&mut self) -> Vec<Incoming> {
        let mut incoming = Vec::new();
        for (id, value) in &self.function.values {
            let is_phi = matches!(value.op, Op::Phi(_));
            value.op.for_each_operand(|operand| {
                if let Operand::Value(used) = operand {
                    self.leaves_block[used] |=
                        is_phi || self.function.values[used].block != value.block;
                }
            });
            match &value.op {
                Op::Phi(inputs) if width(self.program, value.ty).is_some() => {
                    incoming.extend(inputs.iter().map(|&(from, operand)| Incoming {
                        from,
                        to: value.block,
                        phi: id,
                        operand,
                    }));
                }
                Op::Switch { cases, .. } => {
                    let targets = &self.function.blocks[value.block].successors;
                    for (case, &to) in cases.iter().zip(&targets[1..]) {
                        if let Some(case) = case.filter(|_| to != targets[0]) {
                            let hull = self.cases.entry((value.block, to)).or_insert((case, case));
                            *hull = (hull.0.min(case), hull.1.max(case));
                        }
                    }
                }
                _ => {}
            }
        }
        incoming.sort_unstable();
        incoming.dedup();
        incoming
    }

    /// The one predecessor by which control comes to `block` from outside what it dominates.
    pub fn sole_entry(&self, block: BlockId) -> Option<BlockId> {
        let predecessors = self.cfg.predecessors(block).iter().copied();
        let mut entries = predecessors.filter(|&from| !self.cfg.dominates(block, from));
        entries.next().filter(|_| entries.next().is_none())
    }

    /// Hands their operands to the phis at the end of one edge.
    fn cross(&mut self, edge: &[Incoming]) {
        let mark = self.log.len();
        if (edge.iter()).any(|input| matches!(input.operand, Operand::Value(_))) {
            self.assume_edge(edge[0].from, edge[0].to);
        }
        for input in edge {
            if let Some(bits) = self.bits(Operand::Value(input.phi)) {
                let node = self.node(input.operand, bits);
                self.arrivals.push((input.phi, input.from, node));
                self.counters
                    .extend(self.counter(input).map(|counter| (input.phi, counter)));
            }
        }
        self.undo(mark, None);
    }

    /// Recognises a loop's only back edge, taken while a stepped phi differs from an invariant.
    fn counter(&self, input: &Incoming) -> Option<Counter> {
        if self.cfg.predecessors(input.to).len() != 2 || !self.cfg.dominates(input.to, input.from) {
            return None;
        }
        let Operand::Value(next) = self.names.original(input.operand) else {
            return None;
        };
        let (_, step) =
            (self.stepped(next)).filter(|&(base, step)| base == input.phi && step != 0)?;
        [next, input.phi].into_iter().find_map(|tested| {
            let mut node = self.current[tested]?;
            for _ in 0..MAX_FACTS_SEARCHED {
                let Equation::Given {
                    predicate,
                    operands: [before, limit],
                    other_block,
                } = self.equations.0[node].equation
                else {
                    break;
                };
                if predicate == Predicate::Ne
                    && other_block
                        .is_some_and(|home| home != input.to && self.cfg.dominates(home, input.to))
                {
                    return Some(Counter {
                        start: limit,
                        limit,
                        step,
                        tests_next: tested == next,
                    });
                }
                node = before;
            }
            None
        })
    }

    fn fill_phis(&mut self) {
        self.arrivals.sort_by_key(|&(phi, ..)| phi);
        let mut counters: FxHashMap<ValueId, Counter> = self.counters.drain(..).collect();
        for arrivals in self.arrivals.chunk_by(|a, b| a.0 == b.0) {
            let phi = arrivals[0].0;
            let block = self.function.values[phi].block;
            // A promoted slot's phi leaves out the edges on which the slot may hold anything.
            if let Some(node) = self.names.defined[phi]
                && arrivals.len() == self.cfg.predecessors(block).len()
            {
                let entering = arrivals
                    .iter()
                    .find(|&&(_, from, _)| !self.cfg.dominates(block, from));
                let counter = (counters.remove(&phi).zip(entering))
                    .map(|(counter, &(.., start))| Box::new(Counter { start, ..counter }));
                let inputs = arrivals.iter().map(|&(.., input)| input).collect();
                self.equations.0[node].equation = Equation::Phi(inputs, counter);
            }
        }
    }

    fn define(&mut self, id: ValueId) {
        let value = &self.function.values[id];
        let Some(bits) = width(self.program, value.ty) else {
            if let Some((Intrinsic::Assume, [condition, ..])) = self.intrinsic(id) {
                self.assume(condition.value, true);
            }
            return;
        };
        if let Some(copied) = self
            .copied(id)
            .filter(|&copied| self.bits(copied) == Some(bits))
        {
            self.names.copy_of[id] = Some(self.names.original(copied));
            return;
        }
        let equation = (self.equation(id, bits)).unwrap_or(Equation::Fixed(Range::full(bits)));
        let node = Some(self.add(bits, equation));
        (self.names.defined[id], self.current[id]) = (node, node);
        if let Some(source) = self.sole_source(id).filter(|_| self.leaves_block[id]) {
            self.earlier_derived[id] = self.last_derived[source].replace(id);
        }
    }

    fn copied(&self, id: ValueId) -> Option<Operand> {
        match (&self.function.values[id].op, self.intrinsic(id)) {
            (Op::SlotLoad { value, .. }, _) => *value,
            (_, Some((Intrinsic::Identity, [first, ..]))) => Some(first.value),
            _ => None,
        }
    }

    /// The value's equation over its operands' current nodes, if more is known than its type.
    pub fn equation(&mut self, id: ValueId, bits: u32) -> Option<Equation> {
        Some(match self.function.values[id].op {
            Op::Load { range, .. } => {
                Equation::Fixed(Range::wrapping(bits, range?.0.into(), range?.1.into()))
            }
            Op::Cast { op, value, flags } => {
                Equation::Cast(op, flags, self.node(value, self.bits(value)?))
            }
            Op::Binary {
                op,
                left,
                right,
                flags,
            } => Equation::Binary(op, flags, [self.node(left, bits), self.node(right, bits)]),
            Op::Select {
                condition,
                then,
                otherwise,
            } => Equation::Either([(then, true), (otherwise, false)].map(|(arm, holds)| {
                let mark = self.log.len();
                if matches!(arm, Operand::Value(_)) {
                    self.assume(condition, holds);
                }
                let node = self.node(arm, bits);
                self.undo(mark, None);
                node
            })),
            Op::Call(_) => return self.intrinsic_equation(id, bits),
            _ => return None,
        })
    }

    fn intrinsic_equation(&mut self, id: ValueId, bits: u32) -> Option<Equation> {
        let (kind, arguments) = self.intrinsic(id)?;
        let mut operand = |index: usize| Some(self.node(arguments.get(index)?.value, bits));
        let reading = |signed| {
            if signed {
                Reading::Signed
            } else {
                Reading::Unsigned
            }
        };
        Some(match kind {
            Intrinsic::Minimum { signed } => {
                Equation::Least(reading(signed), [operand(0)?, operand(1)?])
            }
            Intrinsic::Maximum { signed } => {
                Equation::Greatest(reading(signed), [operand(0)?, operand(1)?])
            }
            Intrinsic::CountsBits | Intrinsic::Absolute => {
                // The flag makes poison of the one input that gives the greatest result.
                let flag = arguments
                    .get(1)
                    .and_then(|flag| self.program.integer(flag.value));
                let most = if kind == Intrinsic::Absolute {
                    1 << (bits - 1)
                } else {
                    i128::from(bits)
                };
                let most = most - i128::from(flag.is_some_and(|flag| flag != 0));
                Equation::Fixed(Range::wrapping(bits, 0, most))
            }
            _ => return None,
        })
    }

    fn intrinsic(&self, id: ValueId) -> Option<(Intrinsic, &'a [Argument])> {
        let Op::Call(call) = &self.function.values[id].op else {
            return None;
        };
        Some((self.program.intrinsic(call)?, &call.arguments))
    }

    /// The one value that a cast, or arithmetic with a constant, is computed from.
    pub fn sole_source(&self, id: ValueId) -> Option<ValueId> {
        let source = match self.function.values[id].op {
            Op::Cast { value, .. } => value,
            Op::Binary { left, right, .. } if self.constant(right).is_some() => left,
            Op::Binary { left, right, .. } if self.constant(left).is_some() => right,
            _ => return None,
        };
        match self.names.original(source) {
            Operand::Value(value) => Some(value),
            Operand::Const(_) => None,
        }
    }

    /// The value as another plus a constant.
    pub fn stepped(&self, id: ValueId) -> Option<(ValueId, i64)> {
        let Op::Binary {
            op, left, right, ..
        } = self.function.values[id].op
        else {
            return None;
        };
        let step = match op {
            BinaryOp::Add => self.constant(right).or(self.constant(left))?,
            BinaryOp::Sub => self.constant(right)?.checked_neg()?,
            _ => return None,
        };
        Some((self.sole_source(id)?, step))
    }

    pub fn constant(&self, operand: Operand) -> Option<i64> {
        self.program.integer(self.names.original(operand))
    }

    pub fn bits(&self, operand: Operand) -> Option<u32> {
        width(self.program, self.program.type_of(self.function, operand))
    }

    /// The operand's current node, or any value if it is no integer of `bits`.
    pub fn node(&mut self, operand: Operand, bits: u32) -> NodeId {
        let range = match self.names.original(operand) {
            _ if self.bits(operand) != Some(bits) => None,
            Operand::Value(value) => match self.current[value] {
                Some(node) => return node,
                None => None,
            },
            constant => (self.program.integer(constant)).map(|number| Range::exactly(bits, number)),
        };
        self.add(bits, Equation::Fixed(range.unwrap_or(Range::full(bits))))
    }

    pub fn add(&mut self, bits: u32, equation: Equation) -> NodeId {
        self.equations.0.push(Node { bits, equation })
    }

    pub fn plus(&mut self, node: NodeId, number: i64) -> NodeId {
        let bits = self.equations.0[node].bits;
        let number = self.add(bits, Equation::Fixed(Range::exactly(bits, number)));
        self.add(
            bits,
            Equation::Binary(BinaryOp::Add, Flags::default(), [node, number]),
        )
    }

    /// Gives `value` a new node, for which `predicate` holds against `other`.
    pub fn restrict(
        &mut self,
        value: ValueId,
        predicate: Predicate,
        other: NodeId,
        other_block: Option<BlockId>,
    ) -> Option<NodeId> {
        let before = self.current[value]?;
        let equation = Equation::Given {
            predicate,
            operands: [before, other],
            other_block,
        };
        self.log.push((value, before));
        self.current[value] = Some(self.add(self.equations.0[before].bits, equation));
        self.current[value]
    }

    /// Records the nodes that were replaced since `mark`, as holding from the block `number` on.
    fn publish(&mut self, mark: usize, number: u32) {
        for &(value, _) in &self.log[mark..] {
            (self.names.changes).extend(self.current[value].map(|node| (value, number, node)));
        }
    }

    /// Restores the nodes that were replaced since `mark`; from the block `number` on, if the
    /// replacements were published.
    fn undo(&mut self, mark: usize, number: Option<u32>) {
        for (value, node) in self.log.drain(mark..).rev() {
            self.current[value] = Some(node);
            (self.names.changes).extend(number.map(|number| (value, number, node)));
        }
    }
}
