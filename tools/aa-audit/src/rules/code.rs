//! The module's instructions, with the paths that values took between them in a run.

use crate::instrument::is_slot;
use crate::llvm::{Module, Opcode, Value};
use crate::log::Log;
use crate::sites::{Site, Sites};
use aa_schema::model::{InstRef, Origin};
use rustc_hash::{FxHashMap, FxHashSet};

/// Where a value comes from.
#[derive(Default)]
pub struct Inputs {
    /// What its bits are taken or computed from.
    pub data: Vec<Value>,
    /// The addresses and the called pointers by which they came.
    pub guides: Vec<Value>,
    /// The calls that brought them.
    pub calls: Vec<Value>,
}

pub struct Code<'m> {
    pub module: &'m Module<'m>,
    functions: Vec<Value>,
    instructions: Vec<Vec<Value>>,
    sites: FxHashMap<Value, Site>,
    /// For each load, the stores and library calls whose bytes it read.
    writers: FxHashMap<Value, Vec<Value>>,
    /// For each load, the last calls that copied those bytes.
    copiers: FxHashMap<Value, Vec<Value>>,
    callers: FxHashMap<Value, Vec<Value>>,
    callees: FxHashMap<Value, Vec<Value>>,
    /// The `getelementptr`s that had an index outside its array type.
    pub overran: FxHashSet<Value>,
    /// The calls of code that no loaded file holds.
    pub ran_generated: FxHashSet<Value>,
}

pub fn is_call(value: Value) -> bool {
    matches!(value.opcode(), Some(Opcode::LLVMCall | Opcode::LLVMInvoke))
}

fn listed(map: &FxHashMap<Value, Vec<Value>>, key: Value) -> &[Value] {
    map.get(&key).map_or(&[], |list| list)
}

impl<'m> Code<'m> {
    pub fn new(module: &'m Module<'m>, sites: &Sites, log: &Log) -> Self {
        let functions = module.functions();
        let body = |it: &Value| it.blocks().flat_map(|block| block.instructions()).collect();
        let mut code = Code {
            module,
            instructions: functions.iter().map(body).collect(),
            functions,
            sites: FxHashMap::default(),
            writers: FxHashMap::default(),
            copiers: FxHashMap::default(),
            callers: FxHashMap::default(),
            callees: FxHashMap::default(),
            overran: FxHashSet::default(),
            ran_generated: FxHashSet::default(),
        };
        let mut calls = Vec::new();
        for (function, body) in (0..).zip(&code.instructions) {
            if !log.entered.contains(&function) {
                continue;
            }
            for (index, value) in (0..).zip(code.functions[function as usize].parameters()) {
                code.sites.insert(value, Site::Argument { function, index });
            }
            for (index, &value) in (0..).zip(body) {
                (code.sites).insert(value, Site::Instruction(InstRef { function, index }));
                if is_call(value) && value.callee().is_function() {
                    calls.push((value, value.callee()));
                }
            }
        }
        let instructions = &code.instructions;
        let watched = |&number: &u32| {
            let at = sites.watched.get(number as usize)?.at;
            Some(instructions[at.function as usize][at.index as usize])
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
                calls.extend(call.map(|call| (call, code.functions[index as usize])));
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

    pub fn value(&self, site: Site) -> Option<Value> {
        match site {
            Site::Instruction(at) => {
                Some(self.instructions[at.function as usize][at.index as usize])
            }
            Site::Argument { function, index } => {
                (self.functions[function as usize].parameters()).nth(index as usize)
            }
            Site::Symbol(_) | Site::Constant(_) => None,
        }
    }

    /// `None` for a constant, and in a function that was not entered.
    pub fn site(&self, value: Value) -> Option<Site> {
        self.sites.get(&value).copied()
    }

    /// A parameter counts as its function's first instruction.
    pub fn instruction(&self, value: Value) -> Option<InstRef> {
        match self.site(value)? {
            Site::Instruction(at) => Some(at),
            Site::Argument { function, .. } => Some(InstRef { function, index: 0 }),
            Site::Symbol(_) | Site::Constant(_) => None,
        }
    }

    pub fn function(&self, index: u32) -> Value {
        self.functions[index as usize]
    }

    pub fn copiers(&self, load: Value) -> &[Value] {
        listed(&self.copiers, load)
    }

    pub fn writers(&self, load: Value) -> &[Value] {
        listed(&self.writers, load)
    }

    /// The loads or the stores of a variable that is only loaded and stored, if `address` is one.
    pub fn slot_users(&self, address: Value, opcode: Opcode) -> Option<Vec<Value>> {
        if address.opcode() != Some(Opcode::LLVMAlloca) {
            return None;
        }
        let entry = self.function(self.instruction(address)?.function);
        let users = address.users().filter(|it| it.opcode() == Some(opcode));
        is_slot(self.module, entry.blocks().next()?, address).then(|| users.collect())
    }

    pub fn inputs(&self, value: Value) -> Inputs {
        use Opcode::*;
        let mut inputs = Inputs::default();
        let Inputs {
            data,
            guides,
            calls,
        } = &mut inputs;
        let pointers = |call: Value| call.arguments().filter(|it| it.ty().is_pointer());
        match (self.site(value), value.opcode()) {
            (None, _) => {}
            (Some(Site::Argument { function, index }), _) => {
                calls.extend(listed(&self.callers, self.function(function)));
                let passed = |call: &Value| call.arguments().nth(index as usize);
                data.extend(calls.iter().filter_map(passed));
            }
            (_, Some(LLVMLoad)) => match self.slot_users(value.operand(0), LLVMStore) {
                Some(stores) => *data = stores,
                None => {
                    data.extend(self.writers(value));
                    guides.push(value.operand(0));
                    guides.extend(self.copiers(value).iter().flat_map(|&it| pointers(it)));
                }
            },
            (_, Some(LLVMStore)) => {
                data.push(value.operand(0));
                guides.push(value.operand(1));
            }
            (_, Some(LLVMAtomicRMW | LLVMAtomicCmpXchg)) => {
                data.extend(value.operands().skip(1));
                guides.push(value.operand(0));
            }
            (_, Some(LLVMCall | LLVMInvoke)) => {
                calls.push(value);
                for &callee in listed(&self.callees, value) {
                    let exits = callee.blocks().map(|block| block.terminator());
                    data.extend(exits.filter(|it| it.opcode() == Some(LLVMRet)));
                    if callee.is_declaration() {
                        guides.extend(pointers(value));
                    }
                    if callee.name().starts_with(b"llvm.") {
                        data.extend(value.arguments().filter(|it| !it.ty().is_pointer()));
                    }
                }
            }
            // An offset from null is only a number.
            (_, Some(LLVMGetElementPtr)) if value.operand(0) != self.module.pointer().zero() => {
                data.push(value.operand(0));
            }
            (_, Some(LLVMSelect)) => data.extend(value.operands().skip(1)),
            (_, Some(LLVMICmp | LLVMFCmp | LLVMAlloca | LLVMCallBr | LLVMLandingPad)) => {}
            _ => data.extend(value.operands()),
        }
        inputs
    }
}
