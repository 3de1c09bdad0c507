//! Applies the rules to one function until no class changes.
//!
//! Invariant: all members of a class equal one expression over values that dominate each of them.
//! So two members are equal whenever both are current. Stopping early loses facts, and no more.

use super::affine::{Affine, Leaf};
use super::body::{Body, displaced, wrap};
use super::classes::{Classes, Node};
use super::memory::Accesses;
use super::rules::RULES;
use super::writes::Writes;
use crate::ir::{ConstId, ConstKind, Operand, TypeId, ValueId};
use crate::options::Config;
use aa_schema::relations::must::Rule;
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The reads of a class that a function may spend, for each value and operand, and besides.
const WORK_PER_OPERAND: u64 = 200;
const WORK_PER_FUNCTION: u64 = 20_000;

/// What a rule concludes about a value.
pub enum Verdict {
    /// It is this operand, which flows into it.
    Copy(Operand),
    /// It is in this node's class.
    Same(Node),
    Sum(Affine),
    /// It equals any value of its type with this signature.
    Congruent(Signature),
}

/// An operation, and the leaders of its operands' classes.
pub type Signature = SmallVec<[u64; 4]>;

/// What the phis of a block, or the selects on a condition, choose from, up to a constant.
pub type Shape = (Signature, Vec<Affine>);

pub struct Solver<'a> {
    pub body: &'a Body<'a>,
    pub writes: &'a Writes<'a>,
    pub classes: Classes,
    pub accesses: Accesses,
    /// The first value of each shape, with its constant.
    pub shapes: FxHashMap<Shape, (ValueId, i64)>,
    /// For each value, the rule that merged it.
    pub rules: Vec<Rule>,
    /// For each value, an operand that may stand in for it.
    pub copies: Vec<Option<Operand>>,
    pub work: u64,
    pub exhausted: bool,
    constants: FxHashMap<ConstId, Node>,
    sums: FxHashMap<(TypeId, Affine), Node>,
    signatures: FxHashMap<(TypeId, Signature), Node>,
    /// The value whose rules are running.
    current: Node,
}

impl<'a> Solver<'a> {
    pub fn solve(body: &'a Body<'a>, writes: &'a Writes<'a>, config: &Config) -> Solver<'a> {
        let count = body.function.values.len();
        let mut solver = Solver {
            body,
            writes,
            classes: Classes::default(),
            accesses: Accesses::new(body),
            shapes: FxHashMap::default(),
            rules: vec![Rule::First; count],
            copies: vec![None; count],
            work: 0,
            exhausted: false,
            constants: FxHashMap::default(),
            sums: FxHashMap::default(),
            signatures: FxHashMap::default(),
            current: 0,
        };
        for value in body.function.values.keys() {
            solver.classes.add(body.rank(value).saturating_add(1));
        }
        let mut operands = count as u64;
        for &value in &body.order {
            body.op(value).for_each_operand(|operand| {
                operands += 1;
                solver.node(operand);
            });
        }
        solver.run(config.allowance(WORK_PER_FUNCTION + WORK_PER_OPERAND * operands));
        solver
    }

    /// Sweeps in reverse postorder; a value that wakes behind the sweep waits for the next one.
    fn run(&mut self, allowance: u64) {
        let body = self.body;
        let mut waiting = vec![true; body.function.values.len()];
        let mut again = BinaryHeap::new();
        let mut first_sweep = body.values().map(|value| (0u32, body.rank(value), value));
        while let Some((sweep, rank, value)) =
            (first_sweep.next()).or_else(|| again.pop().map(|Reverse(entry)| entry))
        {
            if self.work > allowance {
                self.exhausted = true;
                return;
            }
            waiting[value.index()] = false;
            self.visit(value);
            for woken in self.classes.woken.drain(..).map(ValueId::from_u32) {
                if !std::mem::replace(&mut waiting[woken.index()], true) {
                    let sweep = sweep + u32::from(body.rank(woken) <= rank);
                    again.push(Reverse((sweep, body.rank(woken), woken)));
                }
            }
        }
    }

    fn visit(&mut self, value: ValueId) {
        self.current = value.as_u32();
        self.work += 1;
        self.note_access(value);
        if self.body.bits(value).is_none() && !self.body.is_pointer(value) {
            return;
        }
        let found = (RULES.iter()).find_map(|&(rule, fires)| Some((rule, fires(self, value)?)));
        if let Some((rule, verdict)) = found {
            if let Verdict::Copy(operand) = verdict {
                self.copies[value.index()] = Some(operand);
            }
            if self.apply(self.current, self.body.type_of(value), verdict) || rule == Rule::Cell {
                self.rules[value.index()] = rule;
            }
        }
    }

    /// Says whether two classes merged.
    fn apply(&mut self, node: Node, ty: TypeId, verdict: Verdict) -> bool {
        let partner = match verdict {
            Verdict::Copy(operand) => self.node(operand).unwrap_or(node),
            Verdict::Same(other) => other,
            Verdict::Congruent(signature) => {
                *self.signatures.entry((ty, signature)).or_insert(node)
            }
            Verdict::Sum(sum) => match sum.base() {
                Some(Leaf::Class(other))
                    if sum.constant == 0
                        && self.value(other).map(|v| self.body.type_of(v)) == Some(ty) =>
                {
                    other
                }
                _ => {
                    let partner = *self.sums.entry((ty, sum.clone())).or_insert(node);
                    let merged = self.classes.merge(node, partner);
                    self.classes.describe(node, sum);
                    return merged;
                }
            },
        };
        self.classes.merge(node, partner)
    }

    pub fn value(&self, node: Node) -> Option<ValueId> {
        ((node as usize) < self.rules.len()).then(|| ValueId::from_u32(node))
    }

    /// `None` for `undef`, which need not even equal itself.
    pub fn node(&mut self, operand: Operand) -> Option<Node> {
        match operand {
            Operand::Value(value) => Some(value.as_u32()),
            Operand::Const(_) if self.body.is_undefined(operand) => None,
            Operand::Const(constant) => Some(self.constant(constant)),
        }
    }

    fn constant(&mut self, constant: ConstId) -> Node {
        if let Some(&node) = self.constants.get(&constant) {
            return node;
        }
        let node = self.classes.add(0);
        self.constants.insert(constant, node);
        let (program, operand) = (self.body.program, Operand::Const(constant));
        let Some(bits) = self.body.bits(operand) else {
            return node;
        };
        let place = displaced(program, constant);
        let bytes = wrap(place.bytes, bits);
        let sum = match program.constants[place.base].kind {
            ConstKind::Int(number) => Affine::number(wrap(number, bits)),
            ConstKind::Zero => Affine::number(bytes),
            _ => match self.body.shared_variable(place.base) {
                Some(variable) => Affine::leaf(Leaf::Variable(variable), bytes),
                // So that a zero offset from it finds its class.
                None => Affine::leaf(Leaf::Class(node), 0),
            },
        };
        self.apply(node, self.body.type_of(operand), Verdict::Sum(sum));
        node
    }

    fn watched(&mut self, operand: Operand) -> Option<Node> {
        let node = self.node(operand)?;
        self.work += 1;
        if matches!(operand, Operand::Value(_)) {
            self.classes.watch(node, self.current);
        }
        Some(node)
    }

    /// The leader of the operand's class. The current value runs again when that changes.
    pub fn class(&mut self, operand: Operand) -> Option<Node> {
        let node = self.watched(operand)?;
        Some(self.classes.leader(node))
    }

    /// The operand as a sum. The current value runs again when that changes.
    pub fn sum(&mut self, operand: Operand) -> Option<Affine> {
        let node = self.watched(operand)?;
        Some(self.classes.sum(node))
    }
}
