//! Adds calls to the graph: what they pass to defined functions, and what the library does there.

use super::build::Builder;
use super::footprint::Bytes;
use super::graph::{Call, DATA, GUIDE, JUMP, Node, Role};
use super::memory::{Port, has_few_offsets};
use crate::handles::table::Table;
use crate::known::{Intrinsic, Property, library_name};
use crate::stored::code::Key;
use crate::stored::model::{AmlId, CallAnswers, ObjectId, Origin, SetId};
use crate::stored::transfers::{self, Inputs, OUTSIDE, Transfer, argument_bit};
use crate::{Error, Function, Instruction, Result};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// A copy of at most this many words keeps them apart.
const MOST_WORDS: u64 = 32;
/// The channel from `longjmp` to the second return of `setjmp`.
const JUMPS: &str = "longjmp";

/// Picks the inputs of the result, or those of what is written.
type Side = fn(&Transfer) -> &Inputs;

/// What a set of targets comes to.
struct Targets {
    defined: Rc<[u32]>,
    transfers: Vec<Transfer>,
}

pub(super) struct Memo {
    targets: FxHashMap<(SetId, Option<u32>), Rc<Targets>>,
    /// The objects in which a function finds its variadic arguments, or its copy of a `byval` one.
    frames: FxHashMap<Origin, Vec<ObjectId>>,
    /// Whether a stream may lead to the program's own memory.
    has_memory_streams: bool,
}

impl Memo {
    pub fn new(table: Table) -> Memo {
        let mut frames = FxHashMap::<_, Vec<_>>::default();
        for (id, object) in (0..).map(ObjectId).zip(&table.tables.objects) {
            if let Origin::Variadic { .. } | Origin::ByValue { .. } = object.origin {
                frames.entry(object.origin).or_default().push(id);
            }
        }
        let opens = [
            "fmemopen",
            "open_memstream",
            "open_wmemstream",
            "fopencookie",
            "funopen",
        ];
        let has_memory_streams = table
            .reader
            .functions()
            .any(|it| opens.contains(&it.name()));
        Memo {
            targets: FxHashMap::default(),
            frames,
            has_memory_streams,
        }
    }
}

fn transfer_of(function: Function) -> Result<Transfer> {
    let records = function
        .reader
        .answers()
        .records(transfers::NAME, transfers::VERSION);
    let record = records
        .map(|it| it.function(function.index))
        .transpose()?
        .flatten();
    let malformed = || Error::damaged(format!("the transfers of {function} are malformed"));
    let mut transfer = match Intrinsic::of_symbol(function.name()) {
        Some(kind @ (Intrinsic::Copies | Intrinsic::Fills)) => {
            let is_copy = kind == Intrinsic::Copies;
            let arguments = if is_copy { 0 } else { argument_bit(1) };
            let written = Inputs {
                arguments,
                bytes: is_copy,
                ..Inputs::default()
            };
            Transfer {
                written,
                is_direct: true,
                is_aligned: true,
                ..Transfer::default()
            }
        }
        Some(kind) if !kind.is_opaque() => Transfer::worst(false),
        _ => record
            .map_or(Some(Transfer::worst(true)), Transfer::decode)
            .ok_or_else(malformed)?,
    };
    if Property::JumpsBack.holds_of(function.name()) {
        transfer.written.arguments = u64::MAX;
        transfer.keeps.push(JUMPS.to_owned());
    } else if crate::known::may_return_twice(function.name()) {
        transfer.result.channels.push(JUMPS.to_owned());
    }
    Ok(transfer)
}

impl<'r> Builder<'r> {
    fn targets(&mut self, call: Instruction<'r>, set: SetId) -> Result<Rc<Targets>> {
        let named = call.direct_callee();
        let key = (set, named.map(Function::index));
        if let Some(known) = self.calls.targets.get(&key) {
            return Ok(known.clone());
        }
        let locations = self.table.set(set)?;
        let mut functions = self.table.functions_in(locations);
        functions.extend(named.filter(|it| !functions.contains(it)));
        let (defined, declared): (Vec<_>, Vec<_>) =
            functions.into_iter().partition(|it| it.is_defined());
        let mut transfers = (declared.into_iter().map(transfer_of)).collect::<Result<Vec<_>>>()?;
        transfers.extend(
            locations
                .contains(AmlId::EXTERNAL.0)
                .then(|| Transfer::worst(true)),
        );
        let defined = defined.into_iter().map(Function::index).collect();
        let targets = Rc::new(Targets { defined, transfers });
        self.calls.targets.insert(key, targets.clone());
        Ok(targets)
    }

    /// Gives its site, unless it is an intrinsic that only computes.
    pub fn call(&mut self, call: Instruction<'r>) -> Result<Option<Node>> {
        let answers = self.table.call(call.at)?;
        if answers.is_none() && call.direct_callee().is_some_and(Function::is_intrinsic) {
            return Ok(None);
        }
        let answers = answers.cloned().unwrap_or_default();
        let targets = self.targets(call, answers.targets)?;
        let (id, result) = (
            self.graph.calls.len() as u32,
            self.graph.instruction(call.at),
        );
        let site = self.add(Role::Site(id));
        self.link(site, result, GUIDE);
        let callee = call.callee().map_or(Key::Nothing, |it| it.key);
        self.link_value(callee, site, GUIDE);
        for (index, argument) in (0..).zip(call.arguments()) {
            let actual = self.add(Role::Actual { call: id, index });
            self.link_value(argument.key, actual, DATA);
            self.link(site, actual, GUIDE);
        }
        if self.table.function(call.at.function)?.reached {
            (targets.defined.iter()).for_each(|&it| self.graph.callers[it as usize].push(id));
        }
        self.graph.call_at.insert(call.at, id);
        self.graph.calls.push(Call {
            at: call.at,
            site,
            arguments: call.arguments().len() as u32,
            words: 0,
            targets: targets.defined.clone(),
        });
        self.pass_in_memory(call, site, &targets.defined);
        let is_assembly = callee == Key::Nothing;
        let worst = Vec::from_iter(is_assembly.then(|| Transfer::worst(false)));
        let transfers = if is_assembly {
            &worst
        } else {
            &targets.transfers
        };
        if !transfers.is_empty() {
            self.library(call, site, &answers, transfers)?;
        }
        Ok(Some(site))
    }

    fn port(&mut self, node: Node, bytes: Bytes, writes: bool, is_data: bool) {
        self.graph.ports.push((
            node,
            Port {
                bytes,
                writes,
                is_data,
                ty: None,
            },
        ));
    }

    /// Variadic arguments, and the structs that are passed by value.
    fn pass_in_memory(&mut self, call: Instruction<'r>, site: Node, targets: &[u32]) {
        for access in call.accesses() {
            let bytes = Bytes::At(access.pointer().key, access.size());
            self.port(site + 1 + access.touch.operand, bytes, false, true);
        }
        for &function in targets
            .iter()
            .filter(|_| !self.calls.frames.is_empty())
            .collect::<Vec<_>>()
        {
            for argument in 0..call.arguments().len() as u32 {
                let origin = match self.graph.argument(function, argument) {
                    Some(_) => Origin::ByValue { function, argument },
                    None => Origin::Variadic { function },
                };
                for object in self.calls.frames.get(&origin).cloned().unwrap_or_default() {
                    if (self.table.object(object).context.first()).is_none_or(|&it| it == call.at) {
                        self.port(site + 1 + argument, Bytes::Object(object), true, true);
                    }
                }
            }
        }
    }

    fn library(
        &mut self,
        call: Instruction<'r>,
        site: Node,
        answers: &CallAnswers,
        transfers: &[Transfer],
    ) -> Result<()> {
        let result = self.graph.instruction(call.at);
        let is_direct = transfers.iter().all(|it| it.is_direct);
        let is_aligned = transfers.iter().all(|it| it.is_aligned);
        let touched = |set| Bytes::Touched {
            call: call.at,
            set,
            is_direct,
            is_aligned,
        };
        let [read, written] = (self.exact_bytes(call, site)?).unwrap_or(
            [answers.reads, answers.writes].map(|set| (set != SetId::EMPTY).then(|| touched(set))),
        );
        // `%n` may write through any argument, but only a count.
        let name = call
            .direct_callee()
            .map_or("", |it| library_name(it.name()));
        let prints = match name.strip_prefix('v').unwrap_or(name) {
            "sprintf" | "snprintf" | "dprintf" => true,
            "printf" | "fprintf" | "syslog" => !self.calls.has_memory_streams,
            _ => false,
        };
        let printed = call.arguments().next().filter(|_| prints);
        written
            .into_iter()
            .for_each(|bytes| self.port(site, bytes, true, printed.is_none()));
        printed
            .into_iter()
            .for_each(|to| self.port(site, Bytes::Printed(answers.writes, to.key), true, true));
        let sides: [(Node, Side); 2] = [(result, |it| &it.result), (site, |it| &it.written)];
        for (node, side) in sides {
            let inputs = || transfers.iter().map(side);
            for (index, actual) in (0..call.arguments().len() as u32).zip(site + 1..) {
                let is_data = inputs().any(|it| it.arguments & argument_bit(index) != 0);
                self.link(actual, node, DATA.data_if(is_data));
            }
            read.into_iter()
                .for_each(|bytes| self.port(node, bytes, false, inputs().any(|it| it.bytes)));
            for name in inputs().flat_map(|it| &it.channels) {
                let channel = self.channel(name);
                self.link(channel, node, JUMP);
            }
        }
        let kept = || transfers.iter().flat_map(|it| &it.keeps);
        for name in kept() {
            let channel = self.channel(name);
            self.link(site, channel, JUMP);
        }
        // The channel stands for the callbacks of unknown code, which are all that has escaped.
        let is_unknown = transfers
            .iter()
            .any(|it| it.result.channels.iter().any(|it| it == OUTSIDE));
        if !is_unknown {
            for callback in self.table.functions_in(self.table.set(answers.callbacks)?) {
                self.enter_from(site, callback.index);
                self.link(self.graph.exit(callback.index), result, JUMP);
                self.link(self.graph.exit(callback.index), site, JUMP.data_if(false));
            }
        }
        Ok(())
    }

    /// What a copy or fill of a constant length reads and writes, apart from the words that get nodes.
    fn exact_bytes(
        &mut self,
        call: Instruction<'r>,
        site: Node,
    ) -> Result<Option<[Option<Bytes>; 2]>> {
        let name = call.direct_callee().map_or("", Function::name);
        let is = |kind, property: Property| {
            Intrinsic::of_symbol(name) == Some(kind) || property.holds_of(name)
        };
        let is_copy = is(Intrinsic::Copies, Property::Copies);
        let arguments: Vec<_> = call.arguments().collect();
        let (&[to, from, length, ..], true) = (
            &arguments[..],
            is_copy || is(Intrinsic::Fills, Property::Fills),
        ) else {
            return Ok(None);
        };
        let Some(length @ 1..) = length.integer().and_then(|it| u64::try_from(it).ok()) else {
            return Ok(None);
        };
        let word = self.table.reader.outline.pointer_bytes.max(1);
        let is_split = is_copy
            && (2..=MOST_WORDS).contains(&length.div_ceil(word))
            && has_few_offsets(self.table, to.key)?
            && has_few_offsets(self.table, from.key)?;
        if !is_split {
            let whole = |pointer: Key| Bytes::At(pointer, Some(length));
            return Ok(Some([
                is_copy.then(|| whole(from.key)),
                Some(whole(to.key)),
            ]));
        }
        for offset in (0..length).step_by(word as usize) {
            let node = self.add(Role::Word(call.at));
            self.link(site, node, GUIDE);
            for (pointer, writes) in [(from, false), (to, true)] {
                self.port(
                    node,
                    Bytes::Word(pointer.key, offset, word.min(length - offset)),
                    writes,
                    true,
                );
            }
        }
        let last = self.graph.calls.len() - 1;
        self.graph.calls[last].words = length.div_ceil(word) as u32;
        Ok(Some([None; 2]))
    }
}
