//! Gives objects and their fields the names, types and positions that the source has for them.
//!
//! Source types bear on an answer only under an assumption. A heap object's type is a guess from how its address is first
//! used, so a name may mislead where the program reuses the memory as another type.

mod containers;
mod heap;
mod own_lines;

pub use own_lines::own_position;

use crate::ir::debug::{SourcePosition, SourceTypeId, SourceVariable};
use crate::ir::source::{fields, lookup, slot_binding};
use crate::ir::{FunctionId, Program, ValueId, VariableId};
use aa_schema::model::{InstRef, Object, Origin, PointsTo, Position};
use rustc_hash::FxHashMap;

/// The most characters of a function's name that go into an object's.
const LONGEST_NAME: usize = 60;

/// An object's type, if it has one, and its likely size, which may be that of an array of the type.
type Typed = Option<(SourceTypeId, Option<u64>)>;

/// Fills in each object's name, type and position, and each location's field.
pub fn describe(program: &Program, answers: &mut PointsTo) {
    let mut types: Vec<Typed> = (answers.objects.iter_mut())
        .map(|object| Some((describe_object(program, object)?, object.size)))
        .collect();
    heap::describe(program, answers, &mut types);

    let mut paths = FxHashMap::default();
    for aml in &mut answers.amls {
        if let Some((ty, size)) = types[aml.object.index()] {
            let path = || fields::path(program, ty, size, aml.place);
            aml.field = (paths.entry((ty, size, aml.place)).or_insert_with(path)).clone();
        }
    }
}

/// Describes an object that is not on the heap, and gives its type.
fn describe_object(program: &Program, object: &mut Object) -> Option<SourceTypeId> {
    let debug = &program.debug;
    let variable = match object.origin {
        Origin::Variable(index) => debug.variables[VariableId::from_u32(index)].as_ref(),
        Origin::Function(index) => {
            let source = debug.functions[FunctionId::from_u32(index)].as_ref();
            object.position = source.and_then(|source| position(program, source.position));
            None
        }
        Origin::Stack(instruction) => {
            let (function, slot) = locate(program, instruction);
            let otherwise = || format!("stack slot at {}", instruction_name(program, instruction));
            name_slot(program, object, function, slot, otherwise)
        }
        Origin::ByValue { function, argument } => {
            let (function, slot) = (FunctionId::from_u32(function), ValueId::from_u32(argument));
            let otherwise = || {
                let function = function_name(program, function);
                format!("copy of argument {} in {function}", argument + 1)
            };
            name_slot(program, object, function, slot, otherwise)
        }
        Origin::Variadic { function } => {
            let function = function_name(program, FunctionId::from_u32(function));
            object.name = format!("variadic arguments of {function}");
            None
        }
        Origin::Null | Origin::External | Origin::Heap(_) | Origin::Pool(_) => None,
    }?;
    object.position = variable.position.and_then(|it| position(program, it));
    // The optimiser may have left the object only a part of the variable.
    let fits = |&ty: &SourceTypeId| {
        let sizes = debug.types[ty].size.zip(object.size);
        sizes.is_none_or(|(of_type, of_object)| of_type <= of_object)
    };
    let ty = variable.ty.filter(fits)?;
    object.type_name = Some(debug.types[ty].name.clone());
    Some(ty)
}

/// Names the object of an `alloca` or a `byval` parameter, and gives the variable that fills it.
fn name_slot<'p>(
    program: &'p Program,
    object: &mut Object,
    function: FunctionId,
    slot: ValueId,
    otherwise: impl FnOnce() -> String,
) -> Option<&'p SourceVariable> {
    let binding = slot_binding(program, function, slot);
    let in_ir = lookup(&program.functions[function].slot_names, slot);
    let in_source = binding.map(|it| &it.variable.name);
    let name = in_ir.or(in_source).filter(|name| !name.is_empty());
    object.name = name.cloned().unwrap_or_else(otherwise);
    let source = program.debug.functions[function].as_ref()?;
    object.position = lookup(&source.positions, slot).and_then(|&it| position(program, it));
    binding
        .filter(|it| it.fragment.is_none())
        .map(|it| &it.variable)
}

fn locate(program: &Program, instruction: InstRef) -> (FunctionId, ValueId) {
    let id = FunctionId::from_u32(instruction.function);
    (id, program.functions[id].instruction(instruction.index))
}

/// `None` for line 0, which marks code that the compiler made up.
fn position(program: &Program, source: SourcePosition) -> Option<Position> {
    (source.line != 0).then(|| Position {
        file: program.debug.files[source.file].name.clone(),
        line: source.line,
        column: source.column,
    })
}

fn instruction_name(program: &Program, instruction: InstRef) -> String {
    let function = function_name(program, FunctionId::from_u32(instruction.function));
    format!("{function}:#{}", instruction.index)
}

/// A function's name for people: demangled, and without parameters or template arguments.
pub fn function_name(program: &Program, function: FunctionId) -> String {
    match &program.debug.functions[function] {
        Some(source) if !source.name.is_empty() => shorten(&source.name),
        _ => match &*program.functions[function].name {
            "" => format!("function {}", function.as_u32()),
            name => shorten(demangle(name).as_deref().unwrap_or(name)),
        },
    }
}

fn demangle(name: &str) -> Option<String> {
    if !name.starts_with("_Z") && !name.starts_with("_R") {
        return None;
    }
    if let Ok(rust) = rustc_demangle::try_demangle(name) {
        return Some(format!("{rust:#}"));
    }
    let options = cpp_demangle::DemangleOptions::new();
    let symbol = cpp_demangle::Symbol::new(name).ok()?;
    (symbol.demangle_with_options(&options.no_params().no_return_type())).ok()
}

/// Drops template arguments, and cuts what is still long.
fn shorten(name: &str) -> String {
    let mut short = String::new();
    let mut depth = 0;
    for character in name.chars() {
        // Neither `operator<` nor the `<T as Trait>` that starts a Rust path opens arguments.
        let follows_name = !short.is_empty() && !short.trim_end_matches('<').ends_with("operator");
        match character {
            '<' if follows_name => depth += 1,
            '>' if depth > 0 => depth -= 1,
            _ if depth == 0 => short.push(character),
            _ => {}
        }
    }
    if let Some((end, _)) = short.char_indices().nth(LONGEST_NAME) {
        short.replace_range(end.., "...");
    }
    short
}
