//! The functions of `include/aa_reader.h`, which documents them.

mod boundary;
#[cfg(feature = "llvm")]
mod modules;

use aa_schema::{Alias, AliasAnswer, Effects, FlowQuery, Origin, Reader, Scope, SliceOptions};
use boundary::{ERROR, List, Result, Session, Text, Values, guard, with};
use std::ffi::{OsStr, c_char};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;

/// A `bool *` to write to.
type Flag<'a> = Option<&'a mut MaybeUninit<bool>>;

const OTHER_OFFSETS: i64 = -2;
const FORWARD: u32 = 1;
const THIN: u32 = 2;
const THROUGH_FILES: u32 = 4;

fn set_unknown(unknown: Flag, value: bool) -> Result<()> {
    unknown.ok_or("`unknown` is NULL")?.write(value);
    Ok(())
}

fn alias_code(alias: Alias, same_iteration: Flag) -> i32 {
    let is_scoped = alias.scope != Scope::Always;
    let is_told = same_iteration.map(|it| it.write(is_scoped)).is_some();
    match alias.answer {
        AliasAnswer::No if is_told || !is_scoped => 1,
        AliasAnswer::Must if is_told || !is_scoped => 2,
        _ => 0,
    }
}

fn effects(session: &Session, code: u32) -> Result<Effects<'static>> {
    Ok(match session.value(code)?.as_function() {
        Some(function) => session.answers().function_effects(function)?,
        None => session.answers().effects(session.instruction(code)?)?,
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_error() -> *const c_char {
    ERROR
        .try_with(|it| it.borrow().as_ptr())
        .unwrap_or(c"".as_ptr())
}

#[unsafe(no_mangle)]
extern "C" fn aa_open(path: Text) -> *mut Session {
    guard(|| {
        Ok(Session::open(
            Reader::open(OsStr::from_bytes(path.get()?.to_bytes()))?,
            Box::new(()),
        ))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_close(reader: Option<Box<Session>>) {
    guard(|| {
        drop(reader);
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn aa_free(_: Option<Box<List>>) {}

#[unsafe(no_mangle)]
extern "C" fn aa_value_named(reader: Option<&mut Session>, name: Text) -> u32 {
    with(reader, |it| Ok(it.give(it.reader().value(name.name()?)?)))
}

#[unsafe(no_mangle)]
extern "C" fn aa_instruction_named(reader: Option<&mut Session>, name: Text) -> u32 {
    with(reader, |it| {
        Ok(it.give(it.reader().instruction(name.name()?)?.value()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_function_named(reader: Option<&mut Session>, name: Text) -> u32 {
    with(reader, |it| {
        Ok(it.give(it.reader().function(name.name()?)?.value()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_functions(reader: Option<&mut Session>) -> *mut List {
    with(reader, |it| {
        Ok(it.give_all(it.reader().functions().map(|it| it.value())))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_instructions(reader: Option<&mut Session>, function: u32) -> *mut List {
    with(reader, |it| {
        Ok(it.give_all(it.function(function)?.instructions().map(|it| it.value())))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_value_name(reader: Option<&mut Session>, value: u32) -> *const c_char {
    with(reader, |it| Ok(it.give_text(it.value(value)?)))
}

#[unsafe(no_mangle)]
extern "C" fn aa_position(reader: Option<&mut Session>, value: u32) -> *const c_char {
    with(reader, |it| {
        let value = it.value(value)?;
        let position = (value.as_instruction().and_then(|it| it.position()))
            .or_else(|| value.as_function()?.position());
        Ok(it.give_text(position.map(|it| it.to_string()).unwrap_or_default()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_location_name(reader: Option<&mut Session>, location: u32) -> *const c_char {
    with(reader, |it| Ok(it.give_text(it.location(location)?)))
}

#[unsafe(no_mangle)]
extern "C" fn aa_object_name(reader: Option<&mut Session>, location: u32) -> *const c_char {
    with(reader, |it| {
        Ok(it.give_text(it.location(location)?.object().name()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_object_kind(reader: Option<&mut Session>, location: u32) -> *const c_char {
    with(reader, |it| {
        Ok(it.give_text(it.location(location)?.object().kind()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_object_origin(reader: Option<&mut Session>, location: u32) -> u32 {
    with(reader, |it| {
        let object = it.location(location)?.object();
        let origin = object.origin().value();
        Ok(it.give(origin.ok_or_else(|| format!("nothing in the module makes {object}"))?))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_location_offset(reader: Option<&mut Session>, location: u32) -> i64 {
    with(reader, |it| {
        Ok(it
            .location(location)?
            .offset()
            .map_or(Ok(OTHER_OFFSETS), i64::try_from)?)
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_points_to(
    reader: Option<&mut Session>,
    value: u32,
    context: Values,
    depth: usize,
) -> *mut List {
    with(reader, |it| {
        Ok(it.give_set(
            it.answers()
                .points_to_in(it.value(value)?, &it.context(context, depth)?)?,
        ))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_contents(reader: Option<&mut Session>, pointer: u32, at: u32) -> *mut List {
    with(reader, |it| {
        Ok(it.give_set(
            it.answers()
                .contents(it.value(pointer)?, it.instruction(at)?)?,
        ))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_reads(reader: Option<&mut Session>, code: u32) -> *mut List {
    with(reader, |it| Ok(it.give_set(effects(it, code)?.reads)))
}

#[unsafe(no_mangle)]
extern "C" fn aa_writes(reader: Option<&mut Session>, code: u32) -> *mut List {
    with(reader, |it| Ok(it.give_set(effects(it, code)?.writes)))
}

#[unsafe(no_mangle)]
extern "C" fn aa_escaped(reader: Option<&mut Session>) -> *mut List {
    with(reader, |it| Ok(it.give_set(it.answers().escaped()?)))
}

#[unsafe(no_mangle)]
extern "C" fn aa_alias(
    reader: Option<&mut Session>,
    first: u32,
    first_size: u64,
    second: u32,
    second_size: u64,
    same_iteration: Flag,
) -> i32 {
    with(reader, |it| {
        let size = |size| (size != u64::MAX).then_some(size);
        let alias = it.answers().alias(
            it.value(first)?,
            size(first_size),
            it.value(second)?,
            size(second_size),
        )?;
        Ok(alias_code(alias, same_iteration))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_alias_accesses(
    reader: Option<&mut Session>,
    first: u32,
    second: u32,
    same_iteration: Flag,
) -> i32 {
    with(reader, |it| {
        let access = |number| -> Result<_> {
            let instruction = it.instruction(number)?;
            Ok(instruction
                .accesses()
                .next()
                .ok_or_else(|| format!("{instruction} is no load or store"))?)
        };
        Ok(alias_code(
            it.answers()
                .alias_accesses(access(first)?, access(second)?)?,
            same_iteration,
        ))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_callees(
    reader: Option<&mut Session>,
    call: u32,
    context: Values,
    depth: usize,
    unknown: Flag,
) -> *mut List {
    with(reader, |it| {
        let callees = it
            .answers()
            .callees_in(it.instruction(call)?, &it.context(context, depth)?)?;
        set_unknown(unknown, callees.has_unknown())?;
        Ok(it.give_all(callees.targets().iter().map(|it| it.value())))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_callers(reader: Option<&mut Session>, function: u32, unknown: Flag) -> *mut List {
    with(reader, |it| {
        let function = it.function(function)?;
        set_unknown(unknown, it.answers().is_entered_from_outside(function)?)?;
        Ok(it.give_all(
            it.answers()
                .callers(function)?
                .into_iter()
                .map(|it| it.value()),
        ))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_sources(reader: Option<&mut Session>, load: u32, unknown: Flag) -> *mut List {
    with(reader, |it| {
        let sources = it.answers().sources(it.instruction(load)?)?;
        set_unknown(unknown, sources.has_external())?;
        let globals = sources
            .initialisers()
            .into_iter()
            .filter_map(|it| match it.origin() {
                Origin::Global(value) => Some(value),
                _ => None,
            });
        Ok(it.give_all(
            sources
                .instructions()
                .into_iter()
                .map(|it| it.value())
                .chain(globals),
        ))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_slice(reader: Option<&mut Session>, value: u32, flags: u32) -> *mut List {
    with(reader, |it| {
        if flags & !(FORWARD | THIN | THROUGH_FILES) != 0 {
            return Err("this version does not know those flags".into());
        }
        let mut options = SliceOptions::default();
        [options.forward, options.thin, options.through_files] =
            [FORWARD, THIN, THROUGH_FILES].map(|it| flags & it != 0);
        let slice = it.answers().slice(&[it.value(value)?], options)?;
        Ok(it.give_all(slice.instructions().iter().map(|it| it.value())))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_flows(reader: Option<&mut Session>, from: Text, to: Text) -> *mut List {
    with(reader, |it| {
        let mut query = FlowQuery::default();
        query.from.push(it.reader().endpoint(from.name()?)?);
        query.to.push(it.reader().endpoint(to.name()?)?);
        let flows = it.answers().flows(&query)?;
        Ok(it.give_all(flows.iter().flat_map(|it| [it.source.value, it.sink.value])))
    })
}
