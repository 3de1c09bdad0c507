//! Walks a function down its dominator tree, and gives each integer and pointer a linear form.
//!
//! A value that is not a linear function of its operands, for certain and without wrapping, is an
//! atom. A loop's phis start as atoms of which nothing is known. After a walk, bounds on them are
//! proven by induction, and the next walk builds on those. Every stage knows only what is true, so
//! the work can stop anywhere.

use super::demand::Demand;
use super::guards::Condition;
use super::knowledge::{Congruence, Fact, Knowledge, Scope};
use super::linear::{Atom, Form};
use super::search::{Chain, Paths};
use crate::ir::{BinaryOp, BlockId, ConstId, ConstKind, Op, Operand, ValueId};
use crate::relations::must::Equalities;
use crate::relations::must::body::{Body, displaced, wrap};
use aa_schema::relations::strict::{Reason, Rule};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use std::cell::Cell;

const MAX_WALKS: usize = 3;

/// An integer's value read as signed and as unsigned. For a pointer: its address exactly, and
/// modulo the address space.
pub type Readings = [Form; 2];
pub const SIGNED: usize = 0;
pub const UNSIGNED: usize = 1;
pub const EXACT: usize = 0;
pub const WRAPPED: usize = 1;

/// An edge whose condition contradicts the chain.
pub struct Contradiction {
    pub edge: (BlockId, BlockId),
    pub why: Chain,
}

pub struct Walk<'a> {
    pub body: &'a Body<'a>,
    pub equalities: &'a Equalities,
    pub demand: &'a Demand,
    pub knowledge: Knowledge,
    /// The scope in which each value is computed.
    pub scopes: Vec<Scope>,
    /// The scope that holds as control passes along an edge into a block with phis.
    pub edge_scopes: FxHashMap<(BlockId, BlockId), Scope>,
    pub conditions: FxHashMap<(BlockId, BlockId), Condition>,
    pub contradictions: Vec<Contradiction>,
    pub visited: Vec<bool>,
    /// The blocks that were reached before one of their predecessors, outermost first.
    pub headers: Vec<BlockId>,
    /// The latest value to apply each operation that is not linear.
    pub computed: FxHashMap<(BinaryOp, [Readings; 2], u32), ValueId>,
    /// For each `getelementptr`, a bound on how far its wrapped form is from its base.
    pub drifts: Vec<Option<i128>>,
    readings: Vec<Option<Readings>>,
    atoms: Vec<Option<Atom>>,
    constants: FxHashMap<ConstId, Atom>,
    work: Cell<u64>,
    allowance: u64,
}

impl<'a> Walk<'a> {
    pub fn new(
        body: &'a Body<'a>,
        equalities: &'a Equalities,
        demand: &'a Demand,
        allowance: u64,
    ) -> Walk<'a> {
        let count = body.function.values.len();
        let mut walk = Walk {
            body,
            equalities,
            demand,
            knowledge: Knowledge::default(),
            scopes: vec![Scope::default(); count],
            edge_scopes: FxHashMap::default(),
            conditions: FxHashMap::default(),
            contradictions: Vec::new(),
            visited: vec![false; body.function.blocks.len()],
            headers: Vec::new(),
            computed: FxHashMap::default(),
            drifts: vec![None; count],
            readings: vec![None; count],
            atoms: vec![None; count],
            constants: FxHashMap::default(),
            work: Cell::new(0),
            allowance,
        };
        for &value in &body.order {
            (body.op(value)).for_each_operand(|operand| walk.add_constant(operand));
        }
        for parameter in body.parameters() {
            walk.readings[parameter.index()] = walk.opaque(parameter);
        }
        walk
    }

    fn add_constant(&mut self, operand: Operand) {
        if let Operand::Const(constant) = operand
            && self.body.is_pointer(operand)
            && let Some(bits) = self.body.bits(operand)
        {
            let base = displaced(self.body.program, constant).base;
            self.constants.entry(base).or_insert_with(|| {
                let atom = self.knowledge.add_atom(None, bits, true);
                self.knowledge[atom].is_pointer = true;
                atom
            });
        }
    }

    pub fn run(&mut self) {
        let cfg = &self.body.cfg;
        let mut children = vec![Vec::new(); cfg.block_count()];
        for &block in cfg.reverse_postorder() {
            if let Some(parent) = cfg.idom(block) {
                children[parent.index()].push(block);
            }
        }
        self.walk(&children);
        for _ in 1..MAX_WALKS {
            if self.is_exhausted() || !self.prove_loops() {
                break;
            }
            self.walk(&children);
        }
    }

    fn walk(&mut self, children: &[Vec<BlockId>]) {
        enum Step {
            Enter(BlockId, Scope),
            Close(Scope),
        }
        self.knowledge.forget_scopes();
        self.contradictions.clear();
        self.headers.clear();
        self.computed.clear();
        self.visited.fill(false);
        let body = self.body;
        let mut steps = vec![Step::Enter(BlockId::new(0), Scope::default())];
        while let Some(step) = steps.pop() {
            let (block, mut scope) = match step {
                Step::Enter(block, scope) => (block, scope),
                Step::Close(scope) => {
                    self.knowledge.close_scope(scope);
                    continue;
                }
            };
            let mut narrow = |scope: &mut Scope, inner: Option<Scope>| {
                steps.extend(inner.map(Step::Close));
                *scope = inner.unwrap_or(*scope);
            };
            if let Some(from) = self.sole_entry(block) {
                let inner = self.follow_edge((from, block), scope);
                narrow(&mut scope, inner);
            }
            let predecessors = body.cfg.predecessors(block);
            let is_header = predecessors.iter().any(|from| !self.visited[from.index()]);
            self.headers.extend(is_header.then_some(block));
            for &value in &body.function.blocks[block].values {
                self.scopes[value.index()] = scope;
                if self.demand.needs(value) {
                    self.readings[value.index()] = self.evaluate(value, is_header, scope);
                }
                let inner = self.follow_assumption(value, scope);
                narrow(&mut scope, inner);
            }
            self.visited[block.index()] = true;
            self.note_conditions(block);
            for &next in body.cfg.successors(block) {
                if self.sole_entry(next) != Some(block)
                    && let Some(inner) = self.follow_edge((block, next), scope)
                {
                    self.knowledge.close_scope(inner);
                }
            }
            let below = children[block.index()].iter().rev();
            steps.extend(below.map(|&child| Step::Enter(child, scope)));
        }
    }

    /// The one block from which `block` is entered, apart from its own loop's back edges.
    pub fn sole_entry(&self, block: BlockId) -> Option<BlockId> {
        self.demand.sole_entries[block.index()]
    }

    fn evaluate(&mut self, value: ValueId, in_header: bool, scope: Scope) -> Option<Readings> {
        self.body.bits(value)?;
        let original = self.equalities.original(value.into());
        if original != value.into()
            && let Some(readings) = self.readings(original)
        {
            return Some(readings);
        }
        let mut readings = match self.body.op(value) {
            Op::Phi(_) if in_header => None,
            Op::Phi(_) | Op::Select { .. } => self.join(value, scope),
            _ if self.body.is_pointer(value) => self.address(value, scope),
            _ => self.integer(value, scope),
        }
        .or_else(|| self.opaque(value))?;
        if !self.body.is_pointer(value) {
            self.unify(value, &mut readings, scope);
        } else if let Op::Phi(_) | Op::Select { .. } = self.body.op(value)
            && readings[WRAPPED] == Form::atom(self.atom(value))
            && let Some((base, bytes)) = self.equalities.displacements[value.index()]
            && let Some(base) = self.reading(base.into(), WRAPPED)
        {
            readings[WRAPPED] = base.shifted(bytes.into());
        }
        Some(readings)
    }

    /// Gives both readings one form where the top bit is clear.
    fn unify(&mut self, value: ValueId, readings: &mut Readings, scope: Scope) {
        let top = 1 << (self.body.bits(value).unwrap_or(1) - 1);
        let [signed, unsigned] =
            [SIGNED, UNSIGNED].map(|r| self.knowledge.range(&readings[r], scope));
        if signed.low >= 0 || unsigned.high < top {
            let own =
                |form: &Form| (form.terms.iter()).any(|t| self.knowledge[t.0].value == Some(value));
            let keep = usize::from(own(&readings[SIGNED]) && !own(&readings[UNSIGNED]));
            readings[1 - keep] = readings[keep].clone();
        }
    }

    /// The atom of a pointer, or of an integer read as signed.
    pub fn atom(&mut self, value: ValueId) -> Atom {
        if let Some(atom) = self.atoms[value.index()] {
            return atom;
        }
        let (bits, is_pointer) = (
            self.body.bits(value).unwrap_or(64),
            self.body.is_pointer(value),
        );
        let never_poison = self.demand.never_poison(value);
        let atom = self.knowledge.add_atom(Some(value), bits, is_pointer);
        self.atoms[value.index()] = Some(atom);
        self.knowledge[atom].is_pointer = is_pointer;
        self.knowledge[atom].never_poison = never_poison;
        // A pointer's twin stands for the index of its `getelementptr`.
        let twin = self.knowledge.add_atom(Some(value), bits, !is_pointer);
        self.knowledge[twin].never_poison = never_poison;
        if !is_pointer {
            self.knowledge[atom].twin = Some(twin);
            self.knowledge[twin].twin = Some(atom);
            self.knowledge[twin].congruence = Some(Congruence {
                like: Form::atom(atom),
                modulus: 1 << bits,
                wraps: true,
            });
        }
        atom
    }

    /// The atom of one reading of an integer.
    pub fn atom_for(&mut self, value: ValueId, reading: usize) -> Atom {
        Atom(self.atom(value).0 + reading as u32)
    }

    /// The value as nothing but its own atoms.
    pub fn opaque(&mut self, value: ValueId) -> Option<Readings> {
        self.body.bits(value)?;
        let second = if self.body.is_pointer(value) {
            EXACT
        } else {
            UNSIGNED
        };
        Some([SIGNED, second].map(|reading| Form::atom(self.atom_for(value, reading))))
    }

    pub fn reading(&self, operand: Operand, reading: usize) -> Option<Form> {
        let constant = match operand {
            Operand::Value(value) => {
                return Some(self.readings[value.index()].as_ref()?[reading].clone());
            }
            Operand::Const(constant) => constant,
        };
        let (program, bits) = (self.body.program, self.body.bits(operand)?);
        if let Some(number) = program.integer(operand) {
            let number = i128::from(wrap(number, bits));
            return Some(Form::number(
                [number, number.rem_euclid(1 << bits)][reading],
            ));
        }
        let place = displaced(program, constant);
        let known = place.inbounds || place.bytes == 0 || reading == WRAPPED;
        let defined = !matches!(program.constants[place.base].kind, ConstKind::Undefined);
        let atom = self
            .constants
            .get(&place.base)
            .filter(|_| known && defined)?;
        Some(Form::atom(*atom).shifted(place.bytes.into()))
    }

    pub fn readings(&self, operand: Operand) -> Option<Readings> {
        Some([self.reading(operand, 0)?, self.reading(operand, 1)?])
    }

    /// The shortest paths from `form`; none once the budget is spent.
    pub fn paths(&self, form: &Form, scope: Scope) -> Paths {
        let paths = Paths::from(&self.knowledge, form, scope, !self.is_exhausted());
        self.spend(paths.work);
        paths
    }

    pub fn spend(&self, work: u64) {
        self.work.set(self.work.get() + work);
    }

    pub fn is_exhausted(&self) -> bool {
        self.work.get() > self.allowance
    }

    /// A reason that cites `value`, or for a phi that promotion added, the start of its block.
    pub fn reason(&self, rule: Rule, value: ValueId) -> Reason {
        let function = self.body.function;
        let instruction = function.instruction_index(value);
        Reason {
            rule,
            caller: None,
            instruction: instruction
                .unwrap_or_else(|| self.first_instruction(self.body.block(value))),
        }
    }

    pub fn first_instruction(&self, block: BlockId) -> u32 {
        let function = self.body.function;
        let values = &function.blocks[block].values;
        let added = values.partition_point(|&value| function.instruction_index(value).is_none());
        let first = values
            .get(added)
            .and_then(|&value| function.instruction_index(value));
        first.unwrap_or(0)
    }

    /// Records `form <= 0` as a fact of `atom`, and says whether that is new.
    pub fn add_fact(&mut self, atom: Atom, form: Form, reason: Reason) -> bool {
        const MAX_FACTS: usize = 12;
        let form = form.normalised();
        let facts = &mut self.knowledge[atom].facts;
        let (unequal, room) = (false, facts.len() < MAX_FACTS);
        match facts.iter_mut().find(|fact| fact.form.terms == form.terms) {
            Some(fact) if fact.form.constant < form.constant => fact.form = form,
            None if room => facts.push(Fact {
                form,
                unequal,
                reason,
            }),
            _ => return false,
        }
        true
    }

    /// Whether every atom in `terms` keeps its value from before `block` until control leaves it.
    pub fn is_fixed_before(&self, terms: &[(Atom, i64)], block: BlockId) -> bool {
        terms.iter().all(|term| {
            self.knowledge[term.0].value.is_none_or(|value| {
                let home = self.body.block(value);
                self.body.rank(value) == 0 || home != block && self.body.cfg.dominates(home, block)
            })
        })
    }
}
