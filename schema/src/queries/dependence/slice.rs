//! Slices.

use super::Dependences;
use super::search::{Search, Terminal};
use crate::{Answers, Instruction, Object, Origin, Position, Result, Value};
use std::collections::BTreeSet;

/// Which slice to take. By default it goes backward, by data and control.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SliceOptions {
    /// Finds what depends on the values, and not what they depend on.
    pub forward: bool,
    /// Follows data alone: no conditions, and no addresses but for the index into a table that is read.
    pub thin: bool,
    /// Takes all that is written to a file, pipe or socket to be read back.
    pub through_files: bool,
}

/// The code that some values depend on, or that depends on them.
#[derive(Clone, Debug)]
pub struct Slice<'r> {
    instructions: Vec<Instruction<'r>>,
    initialisers: Vec<Object<'r>>,
    edges: Vec<(Instruction<'r>, Instruction<'r>)>,
}

impl<'r> Slice<'r> {
    /// In module order.
    pub fn instructions(&self) -> &[Instruction<'r>] {
        &self.instructions
    }

    /// The global variables whose initial value a backward slice may read.
    pub fn initialisers(&self) -> &[Object<'r>] {
        &self.initialisers
    }

    /// Why each instruction is in the slice: pairs in which the second depends on the first. They
    /// form a forest of shortest chains to or from the start, and are not all dependences.
    pub fn edges(&self) -> &[(Instruction<'r>, Instruction<'r>)] {
        &self.edges
    }

    /// The source lines of all that, and of the calls that it was inlined at. They are sorted, and
    /// have no columns.
    pub fn lines(&self) -> Vec<Position<'r>> {
        // Equal string literals are one object, with the position of any of them.
        let variables = self
            .initialisers
            .iter()
            .filter(|it| !it.name().starts_with(".str"));
        let code = self.instructions.iter().flat_map(|it| it.positions());
        let mut lines: BTreeSet<_> = code.map(|it| Position { column: 0, ..it }).collect();
        for position in variables.filter_map(|it| it.position()).collect::<Vec<_>>() {
            // An object's position lacks the folder that the code's have.
            let beside = lines.iter().find(|it| it.file == position.file);
            let directory = beside.map_or("", |it| it.directory);
            lines.insert(Position {
                directory,
                column: 0,
                ..position
            });
        }
        lines.into_iter().collect()
    }
}

impl<'r> Answers<'r> {
    /// The slice of `values`, across functions. Calls and returns match.
    ///
    /// A variable, a global or an `alloca` stands for what it holds at any time, and a call for all
    /// that it is passed, reads and writes. The first such question builds a graph of the whole module.
    pub fn slice(self, values: &[Value<'_>], options: SliceOptions) -> Result<Slice<'r>> {
        let all = Dependences::of(self)?;
        let mut start = Terminal::default();
        (values.iter()).try_for_each(|&value| all.add_value(&mut start, value))?;
        let rules = all.rules(options.thin, options.through_files, Vec::new());
        let memory = &mut all.memory.borrow_mut();
        let mut search = Search::new(&rules, memory, options.forward);
        search.run(&start, &[])?;
        let owners: BTreeSet<_> = search
            .nodes()
            .filter_map(|it| all.graph.owner(it))
            .collect();
        let directed = |(near, far)| {
            if options.forward {
                (near, far)
            } else {
                (far, near)
            }
        };
        let edges = search
            .tree()
            .into_iter()
            .map(|it| directed((all.instruction(it.0), all.instruction(it.1))));
        let edges = edges.collect();
        let read = all.table.owned(search.touched.covered);
        let is_initialised =
            |it: &Object| !options.forward && matches!(it.origin(), Origin::Global(_));
        Ok(Slice {
            edges,
            instructions: owners.into_iter().map(|at| all.instruction(at)).collect(),
            initialisers: read.objects().filter(is_initialised).collect(),
        })
    }
}
