//! What the words of the source stand for. Each is the union of the copies that inlining, unrolling
//! and generics have made of it.

use super::data::{Builder, NONE, ValueId};
use crate::commands::Session;
use crate::failure::Result;
use aa_schema::{Function, Instruction, Object, Origin, Value};
use rustc_hash::FxHashSet;
use serde::Serialize;
use std::collections::BTreeMap;

/// Offsets and casts are followed this far, to find the value that another is a step towards.
const LONGEST_CHAIN: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// The targets of an indirect call.
    Call,
    /// A load straight from a variable.
    Held,
    Load,
    Address,
    Result,
    Other,
}

/// Line, column, role, set, copies, the column in bytes, and for `Held` the variable's name.
#[derive(Serialize)]
pub struct Word(pub u32, pub u32, Role, usize, Vec<ValueId>, u32, String);

fn role(instruction: Instruction) -> Role {
    let is_variable = |it: Value| {
        it.symbol().is_some()
            || it
                .as_instruction()
                .is_some_and(|it| it.opcode() == "alloca")
    };
    match instruction.opcode() {
        "load" if instruction.operands().any(is_variable) => Role::Held,
        "load" => Role::Load,
        "getelementptr" => Role::Address,
        _ if instruction.is_call() => Role::Result,
        _ => Role::Other,
    }
}

/// The values at `last`'s own position that only lead to it, as a table of virtual functions does.
fn steps_towards<'r>(
    last: Instruction<'r>,
    first: Option<Value<'r>>,
) -> impl Iterator<Item = Instruction<'r>> {
    let earlier = |it: &Instruction<'r>| it.operands().next()?.as_instruction();
    let chain = std::iter::successors(first.and_then(Value::as_instruction), earlier);
    let is_step = move |it: &Instruction| {
        it.position() == last.position() && matches!(role(*it), Role::Load | Role::Address)
    };
    chain.take(LONGEST_CHAIN).take_while(is_step)
}

pub fn add<'r>(session: &Session<'r>, builder: &mut Builder<'r>) -> Result<()> {
    let mut groups = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
    for function in session.reader.functions() {
        let pointers = || {
            function
                .instructions()
                .filter(|it| it.value().is_pointer() && it.opcode() != "alloca")
        };
        let calls = || function.instructions().filter(|it| it.is_indirect_call());
        let mut steps = FxHashSet::default();
        for last in pointers() {
            let earlier = steps_towards(last, last.operands().next());
            steps.extend(
                earlier
                    .filter(|&it| role(it) == role(last))
                    .map(Instruction::index),
            );
        }
        steps.extend(
            (calls().flat_map(|it| steps_towards(it, it.callee()))).map(Instruction::index),
        );
        let values = pointers().filter(|it| !steps.contains(&it.index()));
        let values = values.map(|it| (it, it.position(), role(it)));
        let outer =
            |it: Instruction<'r>| it.own_position().filter(|&own| Some(own) != it.position());
        let calls = calls()
            .flat_map(|it| [it.position(), outer(it)].map(|position| (it, position, Role::Call)));
        for (instruction, position, role) in values.chain(calls) {
            let (file @ 0.., line, column @ 1..) = builder.place(position) else {
                continue;
            };
            let mut name = String::new();
            if let Some(home) = instruction.operands().next().filter(|_| role == Role::Held) {
                let targets = session.answers.points_to(home)?;
                name.extend(targets.objects().next().map(|it| source_name(it.name())));
            }
            let (sets, copies) = groups.entry((file, line, column, role, name)).or_default();
            let set = session.answers.points_to(instruction.value())?;
            sets.push(builder.sets.number(set));
            copies.push((function.index(), i64::from(instruction.index())));
        }
    }
    // A copy that is never reached has no variable to name, and adds nothing to one that has.
    let named: FxHashSet<_> = groups
        .keys()
        .filter(|it| !it.4.is_empty())
        .map(|it| (it.0, it.1, it.2))
        .collect();
    groups.retain(|it, _| {
        it.3 != Role::Held || !it.4.is_empty() || !named.contains(&(it.0, it.1, it.2))
    });
    for ((file, line, column, role, name), (sets, copies)) in groups {
        let set = builder.union(sets);
        builder.files[file as usize]
            .words
            .push(Word(line, column, role, set, copies, column, name));
    }
    Ok(())
}

/// The identifier in `p.addr`, `count.12`, `main.count` or `space::count`.
fn source_name(name: &str) -> &str {
    let mut parts = name.rsplit(['.', ':']);
    parts
        .find(|it| *it != "addr" && it.parse::<u64>().is_err())
        .unwrap_or(name)
}

pub fn global_name(object: Object) -> Option<(String, bool)> {
    let (Origin::Global(_), Some(_)) = (object.origin(), object.position()) else {
        return None;
    };
    let shown = object.to_string();
    let name = source_name(&shown);
    let is_local = object.name().starts_with("_ZZ") || shown.contains(&format!(".{name}"));
    (!shown.starts_with('.') && !shown.contains(" of ")).then(|| (name.to_owned(), is_local))
}

/// One declaration. Those that hold no address are listed too, since they hide others of their name.
#[derive(Serialize)]
pub struct Variable<'r> {
    name: &'r str,
    label: String,
    /// As the commands take it.
    ask: String,
    file: i64,
    line: u32,
    set: usize,
    trees: Vec<i64>,
    /// The functions that hold a copy.
    hosts: Vec<u32>,
    partial: bool,
    pointer: bool,
    /// Its drawing.
    pub slice: i64,
}

/// Each variable, and the values of its copies if it may hold an address.
pub fn variables<'r>(
    session: &Session<'r>,
    builder: &mut Builder<'r>,
) -> Result<(Vec<Variable<'r>>, Vec<Vec<Value<'r>>>)> {
    let mut declarations = BTreeMap::<_, Vec<_>>::new();
    for host in session.reader.functions() {
        for variable in host.variables() {
            (declarations
                .entry((variable.file(), variable.line(), variable.name()))
                .or_default())
            .push((host, variable));
        }
    }
    let (mut variables, mut all_values) = (Vec::new(), Vec::new());
    for ((file, line, name), mut copies) in declarations {
        copies.sort_by_key(|it| it.1.is_inlined());
        let mut values: Vec<_> = copies.iter().map(|it| it.1.value()).collect();
        let (mut sets, mut trees) = (Vec::new(), Vec::new());
        for &value in &values {
            let (set, more) = builder.value(session, value)?;
            sets.push(set);
            trees.extend(more);
        }
        trees.sort_unstable();
        trees.dedup();
        let (set, pointer) = (builder.union(sets), values.iter().any(|it| it.is_pointer()));
        variables.push(Variable {
            name,
            label: copies[0].1.to_string(),
            ask: format!("{file}:{line}:{name}"),
            file: builder.file_named(file),
            line,
            set,
            trees,
            hosts: copies.iter().map(|it| Function::index(it.0)).collect(),
            partial: values.iter().any(|it| it.is_partly_optimized_out()),
            pointer,
            slice: NONE,
        });
        values.retain(|_| pointer);
        all_values.push(values);
    }
    Ok((variables, all_values))
}
