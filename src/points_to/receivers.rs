//! Finds the data that each table of a Rust trait object is made for.
//!
//! A fat pointer that goes through memory loses track of which halves belong together. But code
//! must name a table to make one, and under `trait-objects` the table stays with that data.

use super::pairs::is_pointer;
use super::translate::root;
use crate::ir::{
    Callee, ConstId, ConstKind, Function, FunctionId, Linkage, Op, Operand, Program, ValueId,
    VariableId,
};
use crate::models::assumptions::Assumption;
use crate::options::Config;
use aa_schema::known::is_rust_name;
use aa_schema::model::Symbol;
use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy)]
pub enum Data {
    Value(Operand),
    /// What the word before this address holds.
    Before(Operand),
}

#[derive(Default)]
pub struct Receivers {
    /// Whether no other file can make a trait object.
    pub has_every_table: bool,
    /// The data that each function puts together with a table.
    pub made: SecondaryMap<FunctionId, Vec<(VariableId, Data)>>,
    /// For each function that only tables name, and only those whose data is all known: the tables.
    pub tables: SecondaryMap<FunctionId, Vec<VariableId>>,
}

struct Search<'a> {
    program: &'a Program,
    made: SecondaryMap<FunctionId, Vec<(VariableId, Data)>>,
    /// The tables with a use that is not understood.
    loose: EntitySet<VariableId>,
}

fn table(program: &Program, constant: ConstId) -> Option<VariableId> {
    let ConstKind::Symbol(Symbol::Variable(index)) = program.constants[constant].kind else {
        return None;
    };
    let id = VariableId::from_u32(index);
    let variable = &program.variables[id];
    (variable.is_trait_table && variable.linkage == Linkage::Local).then_some(id)
}

fn elements(program: &Program, constant: ConstId) -> impl Iterator<Item = ConstId> {
    let elements = match &program.constants[constant].kind {
        ConstKind::Aggregate(elements) => &elements[..],
        _ => &[],
    };
    elements.iter().map(|element| element.1)
}

fn function(program: &Program, constant: ConstId) -> Option<FunctionId> {
    match program.constants[constant].kind {
        ConstKind::Symbol(Symbol::Function(index)) => Some(FunctionId::from_u32(index)),
        _ => None,
    }
}

impl Receivers {
    pub fn find(program: &Program, config: &Config) -> Receivers {
        if !config.assumes(Assumption::TraitObjects) || !config.closed_world {
            return Receivers::default();
        }
        let mut declared = program.functions.values().filter(|it| !it.is_defined());
        let has_every_table =
            !declared.any(|it| is_rust_name(&it.name) || it.name.ends_with("dlopen"));
        let mut tables = SecondaryMap::<FunctionId, Vec<VariableId>>::new();
        let mut search = Search {
            program,
            made: SecondaryMap::new(),
            loose: EntitySet::new(),
        };
        // Tables that are alike share their initialiser, whose elements are used once.
        let (mut initializers, mut uses) = (EntitySet::new(), SecondaryMap::<_, i64>::new());
        for (id, variable) in program.variables.iter().filter(|it| it.1.is_trait_table) {
            let Some(initializer) = variable.initializer else {
                continue;
            };
            let is_new = initializers.insert(initializer);
            search
                .loose
                .extend((variable.linkage != Linkage::Local).then_some(id));
            for element in elements(program, initializer) {
                // An upcast takes a supertrait's table from here.
                search.loose.extend(table(program, element));
                if let Some(method) = function(program, element) {
                    tables[method].push(id);
                    search.add_results(method, id);
                    uses[method] -= i64::from(is_new);
                }
            }
        }
        if initializers.is_empty() {
            return Receivers {
                has_every_table,
                ..Receivers::default()
            };
        }
        program.for_each_use_but_calls(|constant| {
            function(program, constant)
                .into_iter()
                .for_each(|it| uses[it] += 1)
        });
        search.scan_constants();
        program.functions.keys().for_each(|id| search.scan(id));
        for (id, tables) in tables.iter_mut() {
            let method = &program.functions[id];
            let is_bound =
                uses[id] == 0 && method.linkage == Linkage::Local && is_rust_name(&method.name);
            if !is_bound || tables.iter().any(|&it| search.loose.contains(it)) {
                tables.clear();
            }
            tables.dedup();
        }
        Receivers {
            has_every_table,
            made: search.made,
            tables,
        }
    }
}

impl Search<'_> {
    /// A method may return a copy of its data, for the caller to put with the same table.
    fn add_results(&mut self, method: FunctionId, table: VariableId) {
        let function = &self.program.functions[method];
        for value in function.values.values() {
            if let Op::Return(Some(result)) = value.op
                && is_pointer(self.program, function, result)
            {
                self.made[method].push((table, Data::Value(result)));
            }
        }
    }

    /// A constant fat pointer has a global for its data, which any method may receive. A table that
    /// is alone in a constant may be put with anything.
    fn scan_constants(&mut self) {
        let program = self.program;
        for constant in program.constants.values() {
            match &constant.kind {
                ConstKind::Offset { base, .. } | ConstKind::Cast(_, base) => {
                    self.loose.extend(table(program, *base))
                }
                ConstKind::Computed(parts) => {
                    (self.loose).extend(parts.iter().filter_map(|&it| table(program, it)))
                }
                ConstKind::Aggregate(parts) => {
                    self.loose
                        .extend(parts.first().and_then(|it| table(program, it.1)));
                    for pair in parts
                        .windows(2)
                        .filter(|it| table(program, it[0].1).is_some())
                    {
                        self.loose.extend(table(program, pair[1].1));
                    }
                }
                _ => {}
            }
        }
        let initializers = program.variables.values().filter_map(|it| it.initializer);
        let named = initializers.chain(program.aliases.iter().map(|it| it.target));
        self.loose.extend(named.filter_map(|it| table(program, it)));
    }

    /// Follows each table that a function names to the instructions that use it.
    fn scan(&mut self, id: FunctionId) {
        let (program, function) = (self.program, &self.program.functions[id]);
        let mut pending = Vec::new();
        for (user, value) in &function.values {
            value.op.for_each_operand(|operand| {
                let Operand::Const(constant) = operand else {
                    return;
                };
                pending.extend(table(program, constant).map(|it| (it, operand, user, false)));
                if matches!(value.op, Op::Insert { .. } | Op::Shuffle { .. }) {
                    let inside = elements(program, constant).filter_map(|it| table(program, it));
                    let whole = Data::Value(Operand::Value(user));
                    self.made[id].extend(inside.map(|it| (it, whole)));
                }
            });
        }
        if pending.is_empty() {
            return;
        }
        let mut users = FxHashMap::<_, Vec<_>>::default();
        for (user, value) in &function.values {
            (value.op).for_each_operand(|operand| users.entry(operand).or_default().push(user));
        }
        let mut seen = FxHashSet::default();
        // `is_inside` is set for the address of a slot of the table, and for what a slot holds.
        while let Some(step @ (table, operand, user, is_inside)) = pending.pop() {
            if !seen.insert(step) {
                continue;
            }
            let result = Operand::Value(user);
            let goes_on = match &function.values[user].op {
                Op::Compare { .. } | Op::SlotStore { .. } => continue,
                Op::Phi(_) | Op::Select { .. } | Op::SlotLoad { .. } => is_inside,
                Op::Load { .. } if !is_pointer(program, function, result) => continue,
                Op::Load { .. } | Op::Offset(_) => true,
                op => {
                    match self.data(function, op, user, operand, is_inside) {
                        Some(data) => self.made[id].extend(data.into_iter().map(|it| (table, it))),
                        None => _ = self.loose.insert(table),
                    }
                    continue;
                }
            };
            let next = users.get(&result).into_iter().flatten();
            pending.extend(next.map(|&next| (table, result, next, goes_on)));
        }
    }

    /// What `user` may put together with the table in `operand`.
    fn data(
        &self,
        function: &Function,
        op: &Op,
        user: ValueId,
        operand: Operand,
        is_inside: bool,
    ) -> Option<Vec<Data>> {
        let word = self.program.pointer_bytes;
        match *op {
            Op::Call(ref call) => {
                let is_called = matches!(call.callee, Callee::Pointer(it) if it == operand);
                let given = call.arguments.iter().map(|it| it.value);
                // The optimiser may pass a table alone, if the callee finds the data itself.
                let follows_data = |pair: &[crate::ir::Argument]| {
                    pair[1].value == operand && is_pointer(self.program, function, pair[0].value)
                };
                let is_paired = !is_inside && call.arguments.windows(2).any(follows_data);
                (is_called || is_paired).then(|| given.map(Data::Value).collect())
            }
            _ if is_inside => None,
            Op::Insert {
                aggregate: Operand::Value(_),
                offset,
                ..
            } if offset == word => Some(vec![Data::Value(Operand::Value(user))]),
            Op::Store { address, value, .. } if value == operand => {
                let (pointer, offset) = root(function, address);
                let place = (pointer, offset.wrapping_sub(word as i64));
                let block = &function.blocks[function.values[user].block].values;
                let stored = block.iter().filter_map(|&it| match function.values[it].op {
                    Op::Store { address, value, .. } if root(function, address) == place => {
                        Some(Data::Value(value))
                    }
                    _ => None,
                });
                let stored: Vec<_> = stored.collect();
                Some(match stored.is_empty() {
                    true => vec![Data::Before(address)],
                    false => stored,
                })
            }
            _ => None,
        }
    }
}
