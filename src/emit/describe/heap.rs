//! Names heap objects, as in `realloc at mem.c:20 via new_string at string.c:148`.
//!
//! An object's calls are its allocating call, then the inlined calls and the context around it.
//! The name gives the first, and the one that a user would recognise: where the address gets its
//! type, outside the system's headers. Objects that still share a name get further calls.

use super::{
    Typed, containers, fields, function_name, instruction_name, locate, lookup, position, shorten,
};
use crate::ir::debug::{SourcePosition, SourceTypeId, SourceTypeKind};
use crate::ir::source::{Guess, Receivers};
use crate::ir::{FunctionId, Op, Program};
use aa_schema::known::is_system_file;
use aa_schema::model::{InstRef, Object, Origin, PointsTo};
use rustc_hash::FxHashMap;
use std::fmt::Write;
use std::iter::{once, successors};

/// How many levels of inlining, and how many calls of a context, are looked at.
const MOST_CALLS: usize = 64;
/// How many more calls a name may take to set it apart, before it takes a number.
const MOST_ADDITIONS: usize = 2;

/// A call on the way to an allocation.
struct Frame<'p> {
    instruction: InstRef,
    /// The callee, if it was inlined around `instruction`.
    inlined: Option<&'p str>,
    position: Option<SourcePosition>,
}

/// An object whose name is being worked out.
struct Naming<'p> {
    object: usize,
    name: String,
    frames: Vec<Frame<'p>>,
    /// The frames from here on are not in the name.
    unused: usize,
}

pub fn describe(program: &Program, answers: &mut PointsTo, types: &mut [Typed]) {
    let mut receivers = Receivers::default();
    let mut namings = Vec::new();
    for (index, known_type) in types.iter_mut().enumerate() {
        let object = &answers.objects[index];
        let (Origin::Heap(site) | Origin::Pool(site)) = object.origin else {
            continue;
        };
        let calls: Vec<_> =
            (once(&site).chain(&object.context).take(MOST_CALLS).copied()).collect();
        let frames: Vec<_> = calls.iter().flat_map(|&it| frames(program, it)).collect();
        let (typed_at, guess) = guess_type(program, &mut receivers, object, &calls);
        let anchor = anchor(program, &frames, calls[typed_at], guess);
        let mut name = callee_name(program, answers, &frames[0]);
        if anchor == 0 || !is_system(program, &frames[0]) {
            let _ = write!(name, " at {}", place(program, &frames[0]));
        }
        if anchor != 0 {
            let callee = match &frames[anchor] {
                // The frame before says which target of an indirect call leads here.
                frame if frame.inlined.is_none() => {
                    let inner = frames[anchor - 1].instruction.function;
                    function_name(program, FunctionId::from_u32(inner))
                }
                frame => callee_name(program, answers, frame),
            };
            let _ = write!(name, " via {callee} at {}", place(program, &frames[anchor]));
        }

        let object = &mut answers.objects[index];
        object.position = frames[anchor].position.and_then(|it| position(program, it));
        *known_type = guess.map(|Guess { ty, .. }| {
            let asked = || size_argument(program, calls[typed_at], ty);
            (ty, object.size.or_else(asked))
        });
        object.type_name = known_type.map(|(ty, size)| {
            let name = &program.debug.types[ty].name;
            match fields::element_count(program, ty, size) {
                Some(count) => format!("{name}[{count}]"),
                None => name.clone(),
            }
        });
        if let Some(buffer) = containers::buffer_type(methods(program, &frames)) {
            let is_bytes = guess.is_none_or(|it| program.debug.types[it.ty].size <= Some(1));
            // aa-why finds an object's layout by the name of its type, so a real one stays.
            if is_bytes {
                (*known_type, object.type_name) = (None, Some(buffer));
            }
        }
        namings.push(Naming {
            object: index,
            name,
            frames,
            unused: anchor + 1,
        });
    }
    tell_apart(program, &mut namings);
    for naming in namings {
        answers.objects[naming.object].name = naming.name;
    }
}

/// The file and the name of each function that the frames lie in.
fn methods<'p>(
    program: &'p Program,
    frames: &[Frame<'p>],
) -> impl Iterator<Item = (String, &'p str)> {
    frames.windows(2).filter_map(|pair| {
        let file = &program.debug.files[pair[0].position?.file];
        let own = || {
            Some(
                &*program.debug.functions[FunctionId::from_u32(pair[0].instruction.function)]
                    .as_ref()?
                    .name,
            )
        };
        Some((
            format!("{}/{}", file.directory, file.name),
            pair[1].inlined.or_else(own)?,
        ))
    })
}

/// A call, then the inlined calls that it lies in.
fn frames(program: &Program, instruction: InstRef) -> impl Iterator<Item = Frame<'_>> {
    let (function, call) = locate(program, instruction);
    let (source, all) = (
        &program.debug.functions[function],
        &program.debug.inlined_calls,
    );
    let own = Frame {
        instruction,
        inlined: None,
        position: source
            .as_ref()
            .and_then(|it| lookup(&it.positions, call).copied()),
    };
    let innermost = source
        .as_ref()
        .and_then(|it| lookup(&it.inlined, call).copied());
    let around = successors(innermost, |&id| all[id].outer).take(MOST_CALLS);
    once(own).chain(around.map(move |id| Frame {
        instruction,
        inlined: Some(&all[id].callee),
        position: Some(all[id].position),
    }))
}

/// The likeliest type of an object, and the index of the call whose result has it. Without a type,
/// the index is that of the call of the outermost wrapper.
fn guess_type(
    program: &Program,
    receivers: &mut Receivers,
    object: &Object,
    calls: &[InstRef],
) -> (usize, Option<Guess>) {
    // A struct says more than a scalar, and more than the smaller header that it starts with.
    let merit = |guess: &Guess| {
        let ty = &program.debug.types[guess.ty];
        let size = ty.size.filter(|&size| size > 0)?;
        let composite = matches!(
            ty.kind,
            SourceTypeKind::Struct(_) | SourceTypeKind::Union(_)
        );
        (object.size.is_none_or(|all| size <= all)).then_some((composite, size))
    };
    let (mut outermost, mut best) = (0, None);
    for (index, &call) in calls.iter().enumerate() {
        let (function, call) = locate(program, call);
        let received = receivers.of(program, function, call);
        for guess in &received.guesses {
            if merit(guess) > best.and_then(|(_, best)| merit(&best)) {
                best = Some((index, *guess));
            }
        }
        outermost = index;
        if !received.returned {
            break;
        }
    }
    match best {
        // Wrappers pass bytes about too, so those say nothing about who wanted the memory.
        Some((_, guess)) if merit(&guess) == Some((false, 1)) => (outermost, Some(guess)),
        Some((index, guess)) => (index, Some(guess)),
        None => (outermost, None),
    }
}

/// What a call of a wrapper seems to ask for: its only constant argument that is a whole number of
/// `ty`s, where those are too large for that to be chance.
fn size_argument(program: &Program, call: InstRef, ty: SourceTypeId) -> Option<u64> {
    let (function, call) = locate(program, call);
    let Op::Call(call) = &program.functions[function].values[call].op else {
        return None;
    };
    let each = program.debug.types[ty]
        .size
        .filter(|&each| each >= program.pointer_bytes)?;
    let constants = call
        .arguments
        .iter()
        .filter_map(|it| program.integer(it.value));
    let mut sizes = constants
        .filter_map(|it| u64::try_from(it).ok())
        .filter(|&it| it > 0 && it % each == 0);
    sizes.next().filter(|_| sizes.next().is_none())
}

/// The frame that a user would recognise: the first outside the system's headers, from the one in
/// which the result of `call` reaches its variable.
fn anchor(program: &Program, frames: &[Frame], call: InstRef, guess: Option<Guess>) -> usize {
    let first = frames.iter().position(|it| it.instruction == call);
    let first = first.unwrap_or_default();
    let inlined = frames[first + 1..].iter();
    let last = first + inlined.take_while(|it| it.inlined.is_some()).count();
    let declared = guess.and_then(|guess| guess.inlined_at);
    let distance = |index: usize| {
        let (call, declared) = frames[index].position.zip(declared)?;
        let lines = call.line.checked_sub(declared.line)?;
        (call.file == declared.file).then_some((lines, index))
    };
    let nearest = (first..=last).filter_map(distance).min();
    let start = nearest.map_or(last, |(_, index)| index);
    let mut candidates = (start..frames.len()).chain((0..start).rev());
    let known = |&index: &usize| {
        let made_up = frames[index].position.is_some_and(|it| it.line == 0);
        !made_up && !is_system(program, &frames[index])
    };
    candidates.find(known).unwrap_or(start)
}

fn is_system(program: &Program, frame: &Frame) -> bool {
    frame.position.is_some_and(|position| {
        let file = &program.debug.files[position.file];
        is_system_file(&file.directory, &file.name)
    })
}

fn place(program: &Program, frame: &Frame) -> String {
    match frame.position.filter(|position| position.line != 0) {
        Some(SourcePosition { file, line, .. }) => {
            let path = &program.debug.files[file].name;
            format!("{}:{line}", path.rsplit(['/', '\\']).next().unwrap_or(path))
        }
        None => instruction_name(program, frame.instruction),
    }
}

fn callee_name(program: &Program, answers: &PointsTo, frame: &Frame) -> String {
    if let Some(name) = frame.inlined {
        return shorten(name);
    }
    let (function, call) = locate(program, frame.instruction);
    let direct = match &program.functions[function].values[call].op {
        Op::Call(call) => program.direct_callee(call),
        _ => None,
    };
    match direct.or_else(|| only_declared_target(program, answers, frame.instruction)) {
        Some(callee) => function_name(program, callee),
        None => "allocation".into(),
    }
}

fn only_declared_target(program: &Program, answers: &PointsTo, at: InstRef) -> Option<FunctionId> {
    let calls = &answers.functions.get(at.function as usize)?.calls;
    let call = calls.binary_search_by_key(&at.index, |call| call.instruction);
    let targets = answers.sets[calls[call.ok()?].targets.index()].iter();
    let origins =
        targets.map(|aml| answers.objects[answers.amls[aml as usize].object.index()].origin);
    let mut declared = origins
        .filter_map(|origin| match origin {
            Origin::Function(index) => Some(FunctionId::from_u32(index)),
            _ => None,
        })
        .filter(|&id| !program.functions[id].is_defined());
    let first = declared.next()?;
    declared.all(|other| other == first).then_some(first)
}

/// Makes the names distinct: by the nearest callers that differ, and failing that by numbers.
fn tell_apart(program: &Program, namings: &mut [Naming]) {
    for _ in 0..MOST_ADDITIONS {
        for_each_clash(namings, |group| {
            let caller = |naming: &Naming, distance: usize| {
                let frame = naming.frames.get(naming.unused + distance)?;
                Some(place(program, frame))
            };
            let longest = group
                .iter()
                .map(|it| it.frames.len().saturating_sub(it.unused));
            let differs = |&distance: &usize| {
                let first = caller(&group[0], distance);
                group.iter().any(|it| caller(it, distance) != first)
            };
            let Some(distance) = (0..longest.max().unwrap_or(0)).find(differs) else {
                return;
            };
            for naming in group {
                if let Some(caller) = caller(naming, distance) {
                    let _ = write!(naming.name, " from {caller}");
                }
                naming.unused += distance + 1;
            }
        });
    }
    let mut counts: FxHashMap<String, u32> = FxHashMap::default();
    namings.sort_by_key(|naming| naming.object);
    for naming in namings {
        let count = counts.entry(naming.name.clone()).or_default();
        *count += 1;
        if *count > 1 {
            let _ = write!(naming.name, " ({count})");
        }
    }
}

fn for_each_clash(namings: &mut [Naming], visit: impl FnMut(&mut [Naming])) {
    namings.sort_by(|a, b| a.name.cmp(&b.name));
    let groups = namings.chunk_by_mut(|a, b| a.name == b.name);
    groups.filter(|group| group.len() > 1).for_each(visit);
}
