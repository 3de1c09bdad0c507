//! The module's instructions, with the paths that values took between them in a run.

use crate::instrument::is_slot;
use crate::log::Log;
use crate::sites::{Site, Sites};
use aa_llvm::codes::opcode::*;
use aa_llvm::{Module, Numbering, Value};
use aa_schema::model::{InstRef, Origin};
use rustc_hash::{FxHashMap, FxHashSet};

/// Where a value comes from.
#[derive(Default)]
pub struct Inputs<'m> {
    /// What its bits are taken or computed from.
    pub data: Vec<Value<'m>>,
    /// The addresses and the called pointers by which they came.
    pub guides: Vec<Value<'m>>,
    /// The calls that brought them.
    pub calls: Vec<Value<'m>>,
}

pub struct Code<'m> {
    pub module: Module<'m>,
    numbering: Numbering<'m>,
    sites: FxHashMap<Value<'m>, Site>,
    /// For each load, the stores and library calls whose bytes it read.
    writers: FxHashMap<Value<'m>, Vec<Value<'m>>>,
    /// For each load, the last calls that copied those bytes.
    copiers: FxHashMap<Value<'m>, Vec<Value<'m>>>,
    callers: FxHashMap<Value<'m>, Vec<Value<'m>>>,
    callees: FxHashMap<Value<'m>, Vec<Value<'m>>>,
    /// The `getelementptr`s that had an index outside its array type.
    pub overran: FxHashSet<Value<'m>>,
    /// The calls of code that no loaded file holds.
    pub ran_generated: FxHashSet<Value<'m>>,
}

pub fn is_call(value: Value) -> bool {
    matches!(value.opcode(), CALL | INVOKE)
}

/// Whether it is a symbol, or a constant expression, which mostly has one in it.
pub fn is_constant_address(value: Value) -> bool {
    value.is_global() || value.constant_opcode() != 0
}

fn listed<'a, 'm>(
    map: &'a FxHashMap<Value<'m>, Vec<Value<'m>>>,
    key: Value<'m>,
) -> &'a [Value<'m>] {
    map.get(&key).map_or(&[], |list| list)
}

impl<'m> Code<'m> {
    pub fn new(module: Module<'m>, sites: &Sites, log: &Log) -> Self {
        let mut code = Code {
            module,
            numbering: Numbering::of(module),
            sites: FxHashMap::default(),
            writers: FxHashMap::default(),
            copiers: FxHashMap::default(),
            callers: FxHashMap::default(),
            callees: FxHashMap::default(),
            overran: FxHashSet::default(),
            ran_generated: FxHashSet::default(),
        };
        let mut calls = Vec::new();
        for (function, body) in (0..).zip(&code.numbering.functions) {
            if !log.entered.contains(&function) {
                continue;
            }
            for (index, &value) in (0..).zip(&body.arguments) {
                code.sites.insert(value, Site::Argument { function, index });
            }
            for (index, &value) in (0..).zip(&body.instructions) {
                (code.sites).insert(value, Site::Instruction(InstRef { function, index }));
                if is_call(value) && value.callee().is_function() {
                    calls.push((value, value.callee()));
                }
            }
        }
        let numbering = &code.numbering;
        let watched = |&number: &u32| {
            let at = sites.watched.get(number as usize)?.at;
            numbering.instruction(at.function, at.index)
        };
        for read in &log.reads {
            if let Some(reader) = watched(&read.reader) {
                (code.writers.entry(reader).or_default()).extend(watched(&read.writer));
                let copier = read.copy.and_then(|copy| watched(&copy.by));
                code.copiers.entry(reader).or_default().extend(copier);
            }
        }
        for (call, origin) in &log.targets {
            if let Some(&Origin::Function(index)) = sites.origins.get(*origin as usize) {
                let call = watched(call).filter(|&it| is_call(it));
                calls.extend(call.map(|call| (call, numbering.functions[index as usize].value)));
            }
        }
        for (call, callee) in calls {
            code.callers.entry(callee).or_default().push(call);
            code.callees.entry(call).or_default().push(callee);
        }
        code.overran = log.overran.iter().filter_map(watched).collect();
        code.ran_generated = log.ran_generated.iter().filter_map(watched).collect();
        code
    }

    pub fn value(&self, site: Site) -> Option<Value<'m>> {
        match site {
            Site::Instruction(at) => self.numbering.instruction(at.function, at.index),
            Site::Argument { function, index } => {
                self.function(function).parameters().nth(index as usize)
            }
            Site::Symbol(_) | Site::Constant(_) => None,
        }
    }

    /// `None` for a constant, and in a function that was not entered.
    pub fn site(&self, value: Value<'m>) -> Option<Site> {
        self.sites.get(&value).copied()
    }

    /// A parameter counts as its function's first instruction.
    pub fn instruction(&self, value: Value<'m>) -> Option<InstRef> {
        match self.site(value)? {
            Site::Instruction(at) => Some(at),
            Site::Argument { function, .. } => Some(InstRef { function, index: 0 }),
            Site::Symbol(_) | Site::Constant(_) => None,
        }
    }

    pub fn function(&self, index: u32) -> Value<'m> {
        self.numbering.functions[index as usize].value
    }

    pub fn copiers(&self, load: Value<'m>) -> &[Value<'m>] {
        listed(&self.copiers, load)
    }

    pub fn writers(&self, load: Value<'m>) -> &[Value<'m>] {
        listed(&self.writers, load)
    }

    /// The loads or the stores of a variable that is only loaded and stored, if `address` is one.
    pub fn slot_users(&self, address: Value<'m>, opcode: u32) -> Option<Vec<Value<'m>>> {
        if address.opcode() != ALLOCA {
            return None;
        }
        let entry = self.function(self.instruction(address)?.function);
        let users = address.users().filter(|it| it.opcode() == opcode);
        is_slot(self.module, entry.blocks().next()?, address).then(|| users.collect())
    }

    pub fn inputs(&self, value: Value<'m>) -> Inputs<'m> {
        let mut inputs = Inputs::default();
        let Inputs {
            data,
            guides,
            calls,
        } = &mut inputs;
        let pointers = |call: Value<'m>| call.arguments().filter(|it| it.ty().is_plain_pointer());
        match (self.site(value), value.opcode()) {
            (None, _) => {}
            (Some(Site::Argument { function, index }), _) => {
                calls.extend(listed(&self.callers, self.function(function)));
                let passed = |call: &Value<'m>| call.arguments().nth(index as usize);
                data.extend(calls.iter().filter_map(passed));
            }
            (_, LOAD) => match self.slot_users(value.operand(0), STORE) {
                Some(stores) => *data = stores,
                None => {
                    data.extend(self.writers(value));
                    guides.push(value.operand(0));
                    guides.extend(self.copiers(value).iter().flat_map(|&it| pointers(it)));
                }
            },
            (_, STORE) => {
                data.push(value.operand(0));
                guides.push(value.operand(1));
            }
            (_, ATOMIC_RMW | CMPXCHG) => {
                data.extend(value.operands().skip(1));
                guides.push(value.operand(0));
            }
            (_, CALL | INVOKE) => {
                calls.push(value);
                for &callee in listed(&self.callees, value) {
                    let exits = callee.blocks().map(|block| block.terminator());
                    data.extend(exits.filter(|it| it.opcode() == RET));
                    if callee.is_declaration() {
                        guides.extend(pointers(value));
                    }
                    if callee.name().starts_with("llvm.") {
                        data.extend(value.arguments().filter(|it| !it.ty().is_plain_pointer()));
                    }
                }
            }
            // An offset from null is only a number.
            (_, GEP) if value.operand(0) != self.module.pointer().zero() => {
                data.push(value.operand(0));
            }
            (_, SELECT) => data.extend(value.operands().skip(1)),
            (_, ICMP | FCMP | ALLOCA | CALL_BR | LANDING_PAD) => {}
            _ => data.extend(value.operands()),
        }
        inputs
    }
}
