//! Turns a function's instructions into a script, block by block in reverse postorder.

mod arithmetic;
mod calls;
mod control;
mod instructions;
mod numbers;
mod values;

use super::layout::{Part, Parts, parts};
use super::*;
use crate::ir::cfg::{Cfg, strongly_connected};
use crate::ir::{
    CastOp, ConstId, ConstKind, Flags, Function, Offset, Op, Operand, Ordering, Program, TypeId,
};
use crate::paths::Module;
use crate::paths::constants;
use crate::paths::domain::greatest;
use crate::paths::summary::Summaries;
use crate::paths::terms::{Base, Terms};
use cranelift_entity::{EntityRef, SecondaryMap};
use num_integer::gcd;
use rustc_hash::FxHashMap;
use smallvec::smallvec;

type Scalars = SmallVec<[Scalar; 1]>;

struct Translator<'a> {
    module: &'a Module<'a>,
    summaries: &'a Summaries<'a>,
    program: &'a Program,
    id: FunctionId,
    function: &'a Function,
    cfg: Cfg,
    terms: &'a mut Terms,
    script: Script,
    /// The node being written, and the block that it belongs to.
    current: NodeId,
    block: BlockId,
    /// When each node was begun.
    made_at: SecondaryMap<NodeId, u32>,
    clock: u32,
    values: SecondaryMap<ValueId, Scalars>,
    constants: FxHashMap<u64, Number>,
    formulas: FxHashMap<Formula, Number>,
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
    let successors = script.nodes.values().map(|node| node.end.successors());
    let cfg = Cfg::from_successors(successors.collect());
    script.ranks = crate::paths::loops::ranks(&cfg);
    liveness::find(&mut script, &cfg, terms, &needed, allowance)?;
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
                let mut number = self.leaf_for(
                    part,
                    Home {
                        node: self.current,
                        on_entry: true,
                    },
                );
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
    fn is_wide(&self, part: Part) -> bool {
        part.is_pointer || u64::from(part.size) >= self.program.pointer_bytes
    }

    fn here(&self) -> Home {
        Home {
            node: self.current,
            on_entry: false,
        }
    }

    fn new_node(&mut self) -> NodeId {
        self.script.nodes.push(Node::default())
    }

    fn begin(&mut self, node: NodeId) {
        self.current = node;
        self.made_at[node] = self.clock;
        self.clock += 1;
    }

    fn step(&mut self, step: Step) {
        self.script.nodes[self.current].steps.push(step);
    }

    fn end(&mut self, end: End) {
        self.script.nodes[self.current].end = end;
    }

    /// Places for a result. Without `pieces`, those too narrow for an address hold only numbers.
    fn targets(&mut self, ty: TypeId, home: Home, pieces: bool) -> SmallVec<[Target; 1]> {
        (parts(self.program, ty).into_iter())
            .map(|part| Target {
                register: (pieces && part.bits != Some(1) || self.is_wide(part))
                    .then(|| self.script.registers.push(home)),
                number: self.leaf_for(part, home),
            })
            .collect()
    }

    fn is_last(&self, id: ValueId) -> bool {
        self.function.blocks[self.block].values.last() == Some(&id)
    }

    fn define(&mut self, id: ValueId, scalars: Scalars) {
        self.values[id] = scalars;
    }
}
