//! Finds the tables of methods that the compilers of C++ and Rust make.

use super::constants::Constants;
use crate::ir::{ConstKind, Operand, Program, Variable, VariableId};
use crate::models::{Models, Term};
use crate::points_to::statements::{Base, Tables};
use crate::points_to::universe::ObjectId;
use aa_schema::model::Symbol;
use rustc_hash::{FxHashMap, FxHashSet};

/// The offsets in each C++ virtual table that the module names.
pub fn address_points(
    program: &Program,
    constants: &Constants,
    tables: &Tables,
) -> FxHashMap<ObjectId, Vec<i64>> {
    let defined_tables = program.variables.iter().filter(|(_, variable)| {
        variable.constant
            && variable.initializer.is_some()
            && ["_ZTV", "_ZTC"]
                .iter()
                .any(|prefix| variable.name.starts_with(prefix))
    });
    let mut points: FxHashMap<_, Vec<i64>> = defined_tables
        .map(|(id, _)| (ObjectId::of_variable(id), Vec::new()))
        .collect();
    for (id, constant) in &program.constants {
        if let (ConstKind::Offset { .. }, Base::Literal(literal)) =
            (&constant.kind, constants.source(id).base)
        {
            for (object, span) in &tables.literal(literal).addresses {
                points
                    .entry(*object)
                    .and_modify(|offsets| offsets.extend(span.exact()));
            }
        }
    }
    // With no address point named, a table is in use only if an instruction computes one.
    let mut computed_from = FxHashSet::default();
    let any_unnamed = points.values().any(Vec::is_empty);
    let functions = program.functions.values().filter(|_| any_unnamed);
    for value in functions.flat_map(|function| function.values.values()) {
        value.op.for_each_operand(|operand| {
            if let Operand::Const(id) = operand
                && let ConstKind::Symbol(Symbol::Variable(index)) = program.constants[id].kind
            {
                computed_from.insert(ObjectId::of_variable(VariableId::from_u32(index)));
            }
        });
    }
    points.retain(|table, offsets| !offsets.is_empty() || computed_from.contains(table));
    points
}

/// The classes that have a virtual table, as the mangled names of their methods spell them.
pub fn dynamic_classes(program: &Program) -> FxHashSet<&str> {
    let names = program.variables.values().filter_map(|variable| {
        let name = variable.name.strip_prefix("_ZTV")?.split('.').next()?;
        name.strip_prefix('N')
            .map_or(Some(name), |nested| nested.strip_suffix('E'))
    });
    names.collect()
}

/// Whether `name` may be mangled for a method of a class that is not among `dynamic`.
pub fn may_be_plain_method(name: &str, dynamic: &FxHashSet<&str>) -> bool {
    let Some(nested) = name.strip_prefix("_ZN") else {
        return name.starts_with("_ZZ");
    };
    let nested = nested.trim_start_matches(['V', 'K', 'R', 'O']);
    // An identifier follows its length. An operator, constructor or destructor has two letters.
    let is_last_part = |rest: &str| {
        let text = rest.trim_start_matches(|c: char| c.is_ascii_digit());
        let length = rest[..rest.len() - text.len()].parse().unwrap_or(2);
        text.as_bytes().get(length) == Some(&b'E')
    };
    let mut splits = (1..nested.len()).filter_map(|at| nested.split_at_checked(at));
    !splits.any(|(class, rest)| is_last_part(rest) && dynamic.contains(class))
}

/// Whether `name` may be mangled for a lambda's call operator.
pub fn may_be_lambda(name: &str) -> bool {
    ["Ul", "$_"].iter().any(|closure| name.contains(closure))
        && ["clE", "clI", "clB"].iter().any(|call| name.contains(call))
}

/// The constants that are laid out like the table of a trait object, and that name a symbol. Such a
/// table is a destructor or null, a size, an alignment, and then methods and other tables.
pub fn trait_tables(program: &Program) -> Vec<ObjectId> {
    let word = program.pointer_bytes;
    let is_table = |variable: &Variable| {
        let initializer = variable.initializer.map(|id| &program.constants[id].kind);
        let Some(ConstKind::Aggregate(elements)) = initializer else {
            return false;
        };
        let is_number = |&&(_, id): &&_| {
            use ConstKind::*;
            matches!(program.constants[id].kind, Undefined | Zero | Int(_) | Data)
        };
        let mut named = elements
            .iter()
            .filter(|element| !is_number(element))
            .peekable();
        variable.constant
            && variable.size.is_some_and(|size| size >= 3 * word)
            && named.peek().is_some()
            && named.all(|&(offset, _)| offset != word && offset != 2 * word)
    };
    let tables = program.variables.iter().filter(|entry| is_table(entry.1));
    tables.map(|(id, _)| ObjectId::of_variable(id)).collect()
}

/// The declared variables whose models hold only numbers and the library's data. No virtual call
/// goes through one.
pub fn library_data(program: &Program, models: &Models) -> Vec<ObjectId> {
    fn is_data(term: &Term) -> bool {
        match term {
            Term::Union(terms) => terms.iter().all(is_data),
            _ => matches!(
                term,
                Term::Null | Term::Number | Term::External | Term::Owned(_)
            ),
        }
    }
    let variables = program.variables.iter().filter(|(_, variable)| {
        variable.initializer.is_none() && models.variable(&variable.name).is_some_and(is_data)
    });
    variables.map(|(id, _)| ObjectId::of_variable(id)).collect()
}
