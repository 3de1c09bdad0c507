//! Finds what a question is about, and checks that the file says so.

use super::arguments::Arguments;
use super::{Failure, Result};
use aa_schema::{
    Answers, ErrorKind, Function, Instruction, Locations, Object, Origin, Reader, Value,
};

/// A message lists no more objects than this.
const OBJECTS_SHOWN: usize = 4;

/// Something that the stored answers say.
#[derive(Clone, Copy)]
pub enum Fact<'r> {
    PointsTo(Value<'r>, Object<'r>),
    /// `None` is unknown code.
    Enters(Instruction<'r>, Option<Function<'r>>),
    Escapes(Object<'r>),
}

impl<'r> Fact<'r> {
    /// `None` if the question is about the whole module.
    pub fn asked(
        arguments: &Arguments,
        reader: &'r Reader,
        answers: Answers<'r>,
    ) -> Result<Option<Fact<'r>>> {
        let among = |name: &str, set: Locations<'r>| {
            let named = objects_named(reader, answers, name)?;
            choose(name, &named, &set).map(|found| found.ok_or_else(|| list(&named)))
        };
        let fact = if let (Some(name), Some(object)) = (&arguments.value, &arguments.object) {
            let value = reader.value(name)?;
            (among(object, answers.points_to(value)?)?)
                .map(|object| Fact::PointsTo(value, object))
                .map_err(|objects| format!("{name} does not point to {objects}"))
        } else if let Some(object) = &arguments.escapes {
            (among(object, answers.escaped()?)?.map(Fact::Escapes))
                .map_err(|objects| format!("{objects} does not escape"))
        } else if let Some([name, target]) = arguments.call.as_deref() {
            let function = match reader.function(target) {
                // This is what aa-dump lists among a call's targets.
                Err(_) if target == "external" => None,
                found => Some(found?),
            };
            (call_entering(reader, answers, name, function)?)
                .map(|call| Fact::Enters(call, function))
                .ok_or_else(|| format!("{name} does not enter {}", target_name(function)))
        } else {
            return Ok(None);
        };
        fact.map(Some).map_err(Failure::Question)
    }
}

pub fn target_name(function: Option<Function>) -> String {
    function.map_or_else(|| "unknown code".to_owned(), |it| it.to_string())
}

/// Of several calls on one line, the function tells which is meant.
fn call_entering<'r>(
    reader: &'r Reader,
    answers: Answers<'r>,
    name: &str,
    function: Option<Function>,
) -> Result<Option<Instruction<'r>>> {
    if let Err(error) = reader.call(name)
        && error.kind() != ErrorKind::Ambiguous
    {
        return Err(error.into());
    }
    let mut as_callback = None;
    for call in reader.instructions(name)? {
        let callees = answers.callees(call)?;
        if function.map_or(callees.has_unknown(), |it| callees.targets().contains(&it)) {
            return Ok(Some(call));
        }
        let calls_back = function.is_some_and(|it| callees.callbacks().contains(&it));
        as_callback = as_callback.or(calls_back.then_some(call));
    }
    Ok(as_callback)
}

/// The first of `named` that `set` has. Clones of one site may stand for each other.
fn choose<'r>(name: &str, named: &[Object<'r>], set: &Locations) -> Result<Option<Object<'r>>> {
    let is_in_set = |object: &Object| object.locations().any(|it| set.contains(it));
    let found: Vec<_> = named.iter().copied().filter(is_in_set).collect();
    if found.iter().any(|it| it.origin() != found[0].origin()) {
        let message = format!("`{name}` is ambiguous; candidates: {}", list(&found));
        return Err(Failure::Question(message));
    }
    Ok(found.first().copied())
}

fn list(objects: &[Object]) -> String {
    let shown = objects.iter().take(OBJECTS_SHOWN);
    let mut text = (shown.map(Object::to_string).collect::<Vec<_>>()).join(" or ");
    if objects.len() > OBJECTS_SHOWN {
        text += &format!(" or {} more", objects.len() - OBJECTS_SHOWN);
    }
    text
}

/// At least one object.
fn objects_named<'r>(
    reader: &'r Reader,
    answers: Answers<'r>,
    name: &str,
) -> Result<Vec<Object<'r>>> {
    if name == "null" {
        let message = "null is no object, so it has no creation to start a chain from";
        return Err(Failure::Question(message.into()));
    }
    let (value, instructions) = (reader.value(name), reader.instructions(name));
    let instructions = instructions.as_deref().unwrap_or_default();
    let is_made_by_value = |object: Object| {
        let made = match object.origin() {
            Origin::Global(value) | Origin::ByValue(value) => value,
            Origin::Function(function) => function.value(),
            _ => return false,
        };
        value.as_ref().is_ok_and(|&value| value == made)
    };
    let is_made_there = |object: Object| match object.origin() {
        Origin::Stack(slot) => instructions.contains(&slot),
        Origin::Heap(call) | Origin::Pool(call) => {
            (object.context().chain([call])).any(|call| instructions.contains(&call))
        }
        _ => false,
    };
    let is_declared_there = |object: Object| {
        object.position().is_some_and(|at| {
            let line = format!("{}:{}", at.file_name(), at.line());
            name == at.to_string() || name == line
        })
    };
    // What aa-dump prints may go on with a field or a context, or be cut short before one.
    let starts = |whole: &str, start: &str| {
        (whole.strip_prefix(start)).is_some_and(|rest| rest.starts_with([',', ' ']))
    };
    let function = reader.function(name).ok().map(Origin::Function);
    let tests: [&dyn Fn(Object) -> bool; 7] = [
        &|object| object.to_string() == name || name.parse() == Ok(object.id()),
        &|object| object.name() == name || Some(object.origin()) == function,
        &is_made_there,
        &is_declared_there,
        &is_made_by_value,
        &|object| starts(&object.to_string(), name),
        &|object| name.starts_with(&format!("{object},")),
    ];
    for test in tests {
        let found: Vec<_> = answers.objects()?.filter(|&object| test(object)).collect();
        if !found.is_empty() {
            return Ok(found);
        }
    }
    Err(match value {
        Err(error) if !error.candidates().is_empty() => error.into(),
        _ => Failure::Question(format!(
            "`{name}` is not an object; write it as aa-dump prints it, or as @global, \
             function:&variable or the file.c:LINE that allocates it"
        )),
    })
}
