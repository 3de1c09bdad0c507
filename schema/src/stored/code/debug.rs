//! Finds the source's functions and variables in debug info.

use super::build::Built;
use super::{Binding, LlvmCode, Name, Operand, Scopes, Static, Subprogram, Variable};
use aa_llvm::codes::{node_kind::*, opcode, value_kind};
use aa_llvm::{DebugRecord, Kind, Metadata, RecordKind};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::{OnceCell, RefCell};

/// Lexical blocks nest less deeply than this, unless they form a cycle.
const DEEPEST_SCOPE: usize = 100_000;

// Operand numbers in LLVM's debug info nodes.
const VARIABLE_SCOPE: u32 = 0;
const VARIABLE_NAME: u32 = 1;
const BLOCK_SCOPE: u32 = 1;
const SUBPROGRAM_NAME: u32 = 2;
const SUBPROGRAM_LINKAGE_NAME: u32 = 3;

#[derive(Default)]
pub(super) struct DebugReader<'m> {
    found: OnceCell<Found<'m>>,
    expressions: RefCell<FxHashMap<Metadata<'m>, Expression>>,
}

#[derive(Default)]
struct Found<'m> {
    scopes: Scopes,
    /// The subprogram of each variable and scope seen.
    owners: FxHashMap<Metadata<'m>, Option<u32>>,
    /// A function in a header has a node in each unit, and one entry here.
    by_identity: FxHashMap<(String, String, String, u32), u32>,
}

/// What a debug expression does to its operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Expression {
    Nothing,
    Load,
    /// Arithmetic, and no load.
    Compute,
    /// Arithmetic, and then one load.
    ComputeThenLoad,
    Other,
}

/// The function that a scope lies in.
pub(super) fn subprogram_of(scope: Metadata) -> Option<Metadata> {
    let outward = std::iter::successors(Some(scope), |it| it.child(BLOCK_SCOPE));
    outward
        .take(DEEPEST_SCOPE)
        .find(|it| it.kind() == SUBPROGRAM)
}

/// Its name, and its symbol or nothing.
pub(super) fn names_of(subprogram: Metadata) -> (String, String) {
    (
        subprogram.text(SUBPROGRAM_NAME),
        subprogram.text(SUBPROGRAM_LINKAGE_NAME),
    )
}

impl<'m> Found<'m> {
    fn subprogram(&mut self, node: Metadata<'m>) -> u32 {
        let (name, linkage_name) = names_of(node);
        let file = node.file().map(|file| file.text(0)).unwrap_or_default();
        let line = node.line();
        let identity = (name.clone(), linkage_name.clone(), file.clone(), line);
        *self.by_identity.entry(identity).or_insert_with(|| {
            self.scopes.subprograms.push(Subprogram {
                name,
                linkage_name,
                file,
                line,
                definitions: Vec::new(),
                hosts: Vec::new(),
            });
            self.scopes.subprograms.len() as u32 - 1
        })
    }

    fn owner(&mut self, variable: Metadata<'m>) -> Option<u32> {
        if let Some(&known) = self.owners.get(&variable) {
            return known;
        }
        let mut visited = vec![variable];
        let mut scope = variable.child(VARIABLE_SCOPE);
        let owner = loop {
            let Some(node) = scope.filter(|_| visited.len() < DEEPEST_SCOPE) else {
                break None;
            };
            if let Some(&known) = self.owners.get(&node) {
                break known;
            }
            visited.push(node);
            if node.kind() == SUBPROGRAM {
                break Some(self.subprogram(node));
            }
            scope = node
                .child(BLOCK_SCOPE)
                .filter(|_| matches!(node.kind(), LEXICAL_BLOCK | LEXICAL_BLOCK_FILE));
        };
        self.owners
            .extend(visited.into_iter().map(|node| (node, owner)));
        owner
    }
}

impl<'m> DebugReader<'m> {
    fn found(&self, source: &LlvmCode<'m>) -> &Found<'m> {
        self.found.get_or_init(|| {
            let mut found = Found::default();
            for (function, index) in source.code.functions.iter().zip(0..) {
                if let Some(node) = function.value.subprogram() {
                    let own = found.subprogram(node) as usize;
                    found.scopes.subprograms[own].definitions.push(index);
                }
                for record in function
                    .instructions
                    .iter()
                    .flat_map(|it| it.debug_records())
                {
                    if let Some(owner) = found.owner(record.variable) {
                        let hosts = &mut found.scopes.subprograms[owner as usize].hosts;
                        if hosts.last() != Some(&index) {
                            hosts.push(index);
                        }
                    }
                }
            }
            for (value, global) in source.code.variables.iter().zip(0..) {
                for variable in value
                    .attachments(Kind::DEBUG)
                    .filter_map(|pair| pair.child(0))
                {
                    let name = variable.text(VARIABLE_NAME);
                    let owner = found.owner(variable);
                    if !name.is_empty() {
                        found.scopes.statics.push(Static {
                            name,
                            owner,
                            global,
                            line: variable.line(),
                        });
                    }
                }
            }
            found
        })
    }

    pub fn scopes(&self, source: &LlvmCode<'m>) -> Scopes {
        self.found(source).scopes.clone()
    }

    pub fn variables(&self, source: &LlvmCode<'m>, function: u32) -> Vec<Variable> {
        let instructions = source.function(function).instructions.iter();
        let records: Vec<_> = instructions.flat_map(|it| it.debug_records()).collect();
        if records.is_empty() {
            return Vec::new();
        }
        let found = self.found(source);
        let built = source.build(function);
        let mut assigns = 0..;
        let mut variables = Vec::new();
        let mut by_node = FxHashMap::default();
        let mut by_identity = FxHashMap::default();
        let mut seen = FxHashSet::default();
        for record in &records {
            let assign = (record.kind == RecordKind::Assign)
                .then(|| assigns.next())
                .flatten();
            let Some(&Some(owner)) = found.owners.get(&record.variable) else {
                continue;
            };
            let index = *by_node.entry(record.variable).or_insert_with(|| {
                let (name, line) = (record.variable.text(VARIABLE_NAME), record.variable.line());
                *by_identity
                    .entry((owner, name.clone(), line))
                    .or_insert_with(|| {
                        variables.push(Variable {
                            name,
                            owner,
                            line,
                            bindings: Vec::new(),
                            assigns: Vec::new(),
                        });
                        variables.len() - 1
                    })
            });
            let binding = self.binding(source, &built, record);
            // An assignment that is lost as a value is still there in memory.
            if (binding != Binding::Lost || assign.is_none()) && seen.insert((index, binding)) {
                variables[index].bindings.push(binding);
            }
            variables[index].assigns.extend(assign);
        }
        variables.retain(|variable| !variable.name.is_empty());
        variables
    }

    fn binding(
        &self,
        source: &LlvmCode<'m>,
        built: &Built<'m>,
        record: &DebugRecord<'m>,
    ) -> Binding {
        let Some(value) = record
            .value
            .filter(|it| record.value_count == 1 && !it.is_undefined())
        else {
            return Binding::Lost;
        };
        let operand = (built.operands.get(&value).copied())
            .or_else(|| source.symbol(value).map(Operand::Symbol));
        // A constant that no instruction uses has no set of its own.
        let mut base = value;
        while base.constant_opcode() == opcode::GEP {
            base = base.operand(0);
        }
        let base = source.symbol(base);
        let is_exact = operand.is_some();
        let Some(operand) = operand.or(base.map(Operand::Symbol)) else {
            return match value.signed() {
                Some(_) => Binding::Value(Operand::Other),
                None if value.kind() == value_kind::NULL => Binding::Null,
                None => Binding::Lost,
            };
        };
        let expression = *(self.expressions.borrow_mut().entry(record.expression))
            .or_insert_with(|| Expression::parse(&record.expression.print()));
        let expression = match expression {
            Expression::Nothing if !is_exact => Expression::Compute,
            Expression::Load if !is_exact => Expression::ComputeThenLoad,
            other => other,
        };
        match (record.kind == RecordKind::Declare, expression) {
            (true, Expression::Nothing) | (false, Expression::Load) => Binding::Address(operand),
            (true, Expression::Compute) | (false, Expression::ComputeThenLoad) => {
                Binding::Within(operand)
            }
            (false, Expression::Nothing) => Binding::Value(operand),
            (false, Expression::Compute) => Binding::Derived(operand),
            _ => Binding::Lost,
        }
    }
}

/// Where each `#dbg_assign` of a function says that its variable lies, in order.
pub(super) fn assigned_homes(source: &LlvmCode, function: u32) -> Vec<Option<Binding>> {
    let body = source.build(function).body;
    let arguments = body.arguments.iter().map(|argument| &argument.name);
    let instructions = body.instructions.iter().map(|inst| &inst.name);
    let by_name: FxHashMap<String, Operand> = (arguments.zip((0..).map(Operand::Argument)))
        .chain(instructions.zip((0..).map(Operand::Instruction)))
        .filter(|(name, _)| **name != Name::Void)
        .map(|(name, operand)| (name.to_string(), operand))
        .collect();
    let printed = source.printer.print(source, function);
    (printed.assigned.iter())
        .map(|(name, expression)| {
            let address = *by_name.get(&format!("%{name}"))?;
            Some(match Expression::parse(expression) {
                Expression::Nothing => Binding::Address(address),
                Expression::Compute => Binding::Within(address),
                _ => Binding::Lost,
            })
        })
        .collect()
}

impl Expression {
    fn parse(printed: &str) -> Expression {
        let operations: Vec<&str> = (printed.split(['(', ',', ' ', ')']))
            .filter(|word| word.starts_with("DW_OP_"))
            .filter(|&word| word != "DW_OP_LLVM_fragment" && word != "DW_OP_stack_value")
            .collect();
        let is_load = |operation: &&str| operation.starts_with("DW_OP_deref");
        match (&operations[..], operations.iter().position(is_load)) {
            ([], _) => Expression::Nothing,
            ([_], Some(_)) => Expression::Load,
            (_, None) => Expression::Compute,
            (_, Some(at)) if at + 1 == operations.len() => Expression::ComputeThenLoad,
            _ => Expression::Other,
        }
    }
}
