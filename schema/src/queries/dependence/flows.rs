//! Flows of data from sources to sinks.

use super::Dependences;
use super::footprint::{Bytes, Footprint, LibraryMemory};
use super::graph::Call;
use super::search::{Search, Terminal};
use crate::handles::program::is_callee_named;
use crate::stored::model::SetId;
use crate::stored::runs::{from_runs, plain};
use crate::{Answers, Endpoint, Function, Instruction, Position, Result, Value};
use roaring::RoaringBitmap;
use std::collections::BTreeMap;

/// With more walks to make than this, one from all their starts comes first.
const FEW_STARTS: usize = 2;

/// Which flows to look for.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FlowQuery<'r> {
    /// A function stands for what its calls return or write, and a value also for what it points to.
    pub from: Vec<Endpoint<'r>>,
    /// A function stands for what its calls are passed, with the bytes that that points to.
    pub to: Vec<Endpoint<'r>>,
    /// Data does not pass these functions and values.
    pub except: Vec<Endpoint<'r>>,
    /// Takes all that is written to a file, pipe or socket to be read back.
    pub through_files: bool,
    /// No further walk starts once more flows than this have been found.
    #[doc(hidden)]
    pub enough: Option<usize>,
}

/// One call or value that an [`Endpoint`] stands for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FlowEnd<'r> {
    /// The name of the endpoint.
    pub name: String,
    /// The call or the value. For an inlined call, it is the first of its instructions.
    pub value: Value<'r>,
    /// Where the source has it.
    pub position: Option<Position<'r>>,
}

/// A way that data may get from one source to one sink.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DataFlow<'r> {
    /// Where it starts.
    pub source: FlowEnd<'r>,
    /// Where it ends.
    pub sink: FlowEnd<'r>,
    /// The instructions of a shortest path, in order. A function that only hands its argument back
    /// is one step.
    pub steps: Vec<Instruction<'r>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Source,
    Sink,
    Stop,
}

type Ends<'r> = Vec<(FlowEnd<'r>, Terminal)>;

impl<'r> Answers<'r> {
    /// Each pair of a source and a sink that data may flow between, as a thin
    /// [`slice`](Self::slice) follows it, in the order of the sinks.
    pub fn flows(self, query: &FlowQuery<'r>) -> Result<Vec<DataFlow<'r>>> {
        let all = Dependences::of(self)?;
        let ends = |endpoints: &[Endpoint<'r>], part| -> Result<Ends<'r>> {
            let mut ends = Vec::new();
            for endpoint in endpoints {
                all.add_ends(self, endpoint, part, &mut ends)?;
            }
            ends.sort_by_key(|it| (it.0.value, it.0.name.clone()));
            ends.dedup_by_key(|it| (it.0.value, it.0.name.clone()));
            Ok(ends)
        };
        let (sources, sinks) = (
            ends(&query.from, Part::Source)?,
            ends(&query.to, Part::Sink)?,
        );
        let stops = ends(&query.except, Part::Stop)?
            .into_iter()
            .flat_map(|it| it.1.nodes);
        let rules = all.rules(true, query.through_files, stops.collect());
        // One walk starts at each of the fewer.
        let is_forward = sources.len() <= sinks.len();
        let (starts, goals) = if is_forward {
            (&sources, &sinks)
        } else {
            (&sinks, &sources)
        };
        let (memory, mut flows) = (&mut all.memory.borrow_mut(), BTreeMap::new());
        let mut numbers = Vec::from_iter(0..goals.len());
        let terminals = |numbers: &[usize]| Vec::from_iter(numbers.iter().map(|&it| &goals[it].1));
        // Without the goals that no start leads to, a walk through wide memory ends early.
        if starts.len() > FEW_STARTS {
            let mut any = Terminal::default();
            for (_, terminal) in starts {
                any.nodes.extend(&terminal.nodes);
                any.bytes.add(&terminal.bytes);
            }
            let reached =
                Search::new(&rules, memory, is_forward).run(&any, &terminals(&numbers))?;
            numbers.retain(|&it| reached[it].is_some());
        }
        for (start, (_, terminal)) in starts.iter().enumerate() {
            if numbers.is_empty() || query.enough.is_some_and(|it| flows.len() > it) {
                break;
            }
            let mut search = Search::new(&rules, memory, is_forward);
            let reached = search.run(terminal, &terminals(&numbers))?;
            for (goal, step) in numbers
                .iter()
                .zip(reached)
                .filter_map(|it| Some((*it.0, it.1?)))
            {
                let mut path: Vec<_> = search
                    .path(step)
                    .filter_map(|it| all.graph.owner(it))
                    .collect();
                let (source, sink) = if is_forward {
                    (start, goal)
                } else {
                    (goal, start)
                };
                if is_forward {
                    path.reverse();
                }
                let [first, last] =
                    [&sources[source], &sinks[sink]].map(|it| it.0.value.as_instruction());
                let between = path.into_iter().map(|at| all.instruction(at));
                let mut steps: Vec<_> = first.into_iter().chain(between).chain(last).collect();
                steps.dedup();
                let ends = (sources[source].0.clone(), sinks[sink].0.clone());
                flows.insert(
                    (sink, source),
                    DataFlow {
                        source: ends.0,
                        sink: ends.1,
                        steps,
                    },
                );
            }
        }
        Ok(flows.into_values().collect())
    }
}

impl<'r> Dependences<'r> {
    fn add_ends(
        self,
        answers: Answers<'r>,
        endpoint: &Endpoint<'r>,
        part: Part,
        ends: &mut Ends<'r>,
    ) -> Result<()> {
        let (table, graph) = (self.table, self.graph);
        let end = |value, position| FlowEnd {
            name: endpoint.name.clone(),
            value,
            position,
        };
        if let Some(&first) = endpoint.values.first() {
            let mut terminal = Terminal::default();
            for &value in &endpoint.values {
                self.add_value(&mut terminal, value)?;
                terminal
                    .bytes
                    .add(&self.pointed_at(table.value_set(value.key, &[])?.into_owned())?);
            }
            let position = match first.as_instruction() {
                Some(instruction) => instruction.own_position(),
                None => first.function().and_then(Function::position),
            };
            ends.push((end(first, position), terminal));
        }
        for &(function, argument) in &endpoint.functions {
            let code = table.set(table.answer(function.value().key)?.set)?;
            for call in &graph.calls {
                let instruction = self.instruction(call.at);
                let targets = table.call(call.at)?.map_or(SetId::EMPTY, |it| it.targets);
                if table.function(call.at.function)?.reached
                    && (instruction.direct_callee() == Some(function)
                        || !table.set(targets)?.is_disjoint(code))
                {
                    let terminal = self.at_call(answers, call, function, argument, part)?;
                    ends.push((
                        end(instruction.value(), instruction.own_position()),
                        terminal,
                    ));
                }
            }
            if part == Part::Stop {
                let nodes = function
                    .instructions()
                    .flat_map(|it| graph.nodes_of(it.at))
                    .collect();
                ends.push((
                    end(function.value(), None),
                    Terminal {
                        nodes,
                        ..Terminal::default()
                    },
                ));
            }
        }
        for host in table
            .reader
            .functions()
            .filter(|it| endpoint.has_inlined && it.is_defined())
        {
            let callees = &host.body().inlining.callees;
            let is_named: Vec<_> = callees
                .iter()
                .map(|it| is_callee_named(it, &endpoint.name))
                .collect();
            if !is_named.contains(&true) || !table.function(host.index)?.reached {
                continue;
            }
            let mut copies = BTreeMap::new();
            for instruction in host.instructions() {
                for call in instruction
                    .inlined_at()
                    .filter(|it| is_named[it.data().callee as usize])
                {
                    let new = || {
                        (
                            end(instruction.value(), call.position()),
                            Terminal::default(),
                        )
                    };
                    let (_, terminal) = copies.entry(call.index).or_insert_with(new);
                    terminal.nodes.extend(graph.nodes_of(instruction.at));
                }
            }
            ends.extend(copies.into_values());
        }
        Ok(())
    }

    fn at_call(
        self,
        answers: Answers<'r>,
        call: &Call,
        callee: Function,
        only: Option<u32>,
        part: Part,
    ) -> Result<Terminal> {
        let (table, instruction) = (self.table, self.instruction(call.at));
        let (mut terminal, mut passed) = (Terminal::default(), RoaringBitmap::new());
        for ((index, actual), argument) in call.actuals().zip(instruction.arguments()) {
            if only.is_none_or(|only| only == index) {
                passed |= table.set(table.answer(argument.key)?.set)?;
                terminal
                    .nodes
                    .extend((part != Part::Source).then_some(actual));
            }
        }
        if part != Part::Sink && only.is_none() {
            let is_own = |&node: &u32| part == Part::Stop || !call.actuals().any(|it| it.1 == node);
            terminal
                .nodes
                .extend(self.graph.nodes_of(call.at).filter(is_own));
        }
        if part == Part::Source && only.is_none() {
            let returned = table.set(table.answer(instruction.value().key)?.set)?;
            terminal.bytes = self.pointed_at(returned - table.whole_objects(&passed))?;
            if callee.is_defined() {
                let written = answers.function_effects(callee)?.writes.set.into_owned();
                terminal.bytes.add(&Footprint::whole(table, written)?);
            }
        } else if callee.is_defined() {
            terminal.bytes = self.pointed_at(passed)?;
        } else {
            // The model says how far the library follows its arguments.
            let all = from_runs(std::slice::from_ref(&(0..table.tables.amls.len() as u32)));
            let unreachable = &all - self.closure(passed, &all)?;
            let ports = self
                .graph
                .nodes_of(call.at)
                .flat_map(|it| self.graph.ports_of(it));
            let ports = ports.filter(|it| it.writes == (part == Part::Source));
            for bytes in ports
                .map(|it| it.bytes)
                .filter(|it| !matches!(it, Bytes::Object(_)))
            {
                let touched = self.memory.borrow_mut().footprint(table, bytes, 0)?;
                terminal.bytes.add(&touched.without(&unreachable));
            }
        }
        Ok(terminal)
    }

    /// The bytes from these addresses on, with the strings that the library's own arrays lead to.
    fn pointed_at(self, starts: RoaringBitmap) -> Result<Footprint> {
        let table = self.table;
        let further = self.closure(starts.clone(), &LibraryMemory::of(table)[0])?;
        Footprint::new(
            table,
            &starts | &further,
            table.covered(&starts, None) | further,
        )
    }

    /// The objects that `from` addresses or leads to, without leaving `within`.
    fn closure(self, mut from: RoaringBitmap, within: &RoaringBitmap) -> Result<RoaringBitmap> {
        let (table, mut found) = (self.table, RoaringBitmap::new());
        loop {
            let new = table.whole_objects(&((plain(from) & within) - &found));
            if new.is_empty() {
                return Ok(found);
            }
            found |= &new;
            from = table.ever_held(&new)?;
        }
    }
}
