//! Questions about dependences across functions: what feeds a load, slices, and flows of data.

mod build;
mod calls;
mod flows;
mod footprint;
mod frontier;
mod graph;
mod memory;
mod search;
mod slice;
mod sources;

pub use flows::{DataFlow, FlowEnd, FlowQuery};
pub use slice::{Slice, SliceOptions};
pub use sources::Sources;

use crate::handles::source_value::Part;
use crate::handles::table::Table;
use crate::stored::code::{Key, Opcode};
use crate::stored::model::{InstRef, Symbol};
use crate::stored::transfers::FILES;
use crate::{Answers, Instruction, Result, Value};
use footprint::Footprint;
use graph::{Graph, Node};
use memory::Memory;
use roaring::RoaringBitmap;
use search::{Rules, Terminal};
use std::cell::{OnceCell, RefCell};

/// The library's memory through which unrelated calls would seem to pass data.
const SHARED_STATE: [&str; 2] = ["external.errno", "external.streams"];

#[derive(Default)]
struct Memo {
    graph: OnceCell<Graph>,
    memory: RefCell<Memory>,
}

#[derive(Clone, Copy)]
struct Dependences<'r> {
    table: Table<'r>,
    graph: &'r Graph,
    memory: &'r RefCell<Memory>,
}

impl<'r> Dependences<'r> {
    fn of(answers: Answers<'r>) -> Result<Self> {
        let table = answers.table()?;
        let Memo { graph, memory } = table.cache.memos.get();
        if graph.get().is_none() {
            let _ = graph.set(build::build(table)?);
        }
        let graph = graph.get().expect("it has just been built");
        Ok(Dependences {
            table,
            graph,
            memory,
        })
    }

    fn instruction(self, at: InstRef) -> Instruction<'r> {
        Instruction {
            reader: self.table.reader,
            at,
        }
    }

    fn rules(self, is_thin: bool, through_files: bool, mut stops: Vec<Node>) -> Rules<'r> {
        let (table, mut muted) = (self.table, RoaringBitmap::new());
        if !through_files {
            stops.extend(self.graph.channels.get(FILES));
            let objects = (0..).zip(&table.tables.objects);
            for (id, _) in objects.filter(|it| is_thin && SHARED_STATE.contains(&&*it.1.name)) {
                muted.insert_range(table.range(crate::stored::model::ObjectId(id)));
            }
        }
        Rules::new(table, self.graph, is_thin, &stops, muted)
    }

    /// Adds the nodes of a value. A variable that lives in memory stands for what it holds.
    fn add_value(self, terminal: &mut Terminal, value: Value) -> Result<()> {
        for part in value.reader.source_values.declared_parts(value.key) {
            let (key, is_memory) = match part {
                Part::Is(key) | Part::Near(key) => {
                    (key, matches!(key, Key::Symbol(Symbol::Variable(_))))
                }
                Part::At(key) | Part::Inside(key) => (key, true),
                Part::Null => continue,
                Part::Expression(index) => {
                    let expression = value.reader.source_values.expression(index);
                    let locations = self.table.evaluate(&expression, &[])?.locations;
                    terminal
                        .bytes
                        .add(&Footprint::whole(self.table, locations)?);
                    continue;
                }
            };
            let value = self.table.reader.value_at(key);
            let slot = value
                .as_instruction()
                .filter(|it| it.data().opcode == Opcode::ALLOCA);
            if slot.is_some_and(|it| it.function().private_slots().contains_key(&it.index())) {
                let stores = value
                    .users()
                    .into_iter()
                    .filter(|it| it.data().opcode == Opcode::STORE);
                terminal
                    .nodes
                    .extend(stores.map(|it| self.graph.instruction(it.at)));
            } else if is_memory || slot.is_some() {
                let objects = self.table.whole_objects(&*self.table.value_set(key, &[])?);
                terminal.bytes.add(&Footprint::whole(self.table, objects)?);
            } else if let Key::Instruction(at) = key {
                terminal.nodes.extend(self.graph.nodes_of(at));
            } else {
                terminal.nodes.extend(self.graph.node(key));
            }
        }
        Ok(())
    }
}
