//! Turns what the search found into the record that is stored.

use super::explore::Findings;
use super::meeting::Level;
use super::naming::{Kind, Name, Namer};
use super::script::parts;
use super::state::{Cell, Snapshot, Totals};
use super::terms::{Address, Addresses, Base, BaseId, Offsets, SetId, Terms};
use super::{Analysed, Module};
use crate::ir::{Function, FunctionId, Program, ValueId, VariableId};
use aa_schema::model::Symbol;
use aa_schema::stored_summary::{self as stored, Stored, StoredFree};
use aa_schema::{AccessPath, Provenance, SummaryPrecision};
use cranelift_entity::EntityRef;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// Damaged debug info may inline a call in itself.
const MAX_INLINED_CALLS: usize = 256;

pub fn describe(module: &Module, analysed: &mut Analysed) -> Stored {
    let (program, terms) = (module.program, &mut analysed.terms);
    let function = &program.functions[analysed.id];
    let end = match &analysed.findings {
        Some(findings) => findings.returns.joined(terms),
        None => Some(worst_end(program, function, terms)),
    };
    let frees = analysed
        .findings
        .iter()
        .flat_map(|findings| findings.frees.values());
    let used = used_parameters(terms, end.as_ref(), frees.map(|free| free.blocks));
    let mut writer = Writer {
        id: analysed.id,
        program,
        function,
        terms,
        namer: Namer::new(program, analysed.id, |index| used.contains(&(index as u32))),
        flows: BTreeMap::new(),
        fresh: BTreeMap::new(),
    };
    let is_unknown = |cell: &Cell| {
        cell.base <= BaseId::NUMBER
            && cell.value != SetId::EMPTY
            && (cell.value != SetId::NUMBER || cell.size > 1)
    };
    let ends = analysed
        .findings
        .iter()
        .flat_map(|findings| findings.unwinds.states())
        .chain(&end);
    end.iter().for_each(|end| writer.find_flows(end));
    let mut record = Stored {
        precision: match analysed.findings.as_ref().map(|findings| findings.level) {
            Some(Level::Exact) => SummaryPrecision::Exact,
            Some(Level::Merged) => SummaryPrecision::Merged,
            Some(Level::Joined) => SummaryPrecision::Joined,
            None => SummaryPrecision::Opaque,
        },
        has_source_names: writer.namer.has_source_names,
        returns: end.is_some(),
        writes_unknown: end.iter().any(|end| end.cells.iter().any(is_unknown)),
        frees_unknown: ends.into_iter().any(|end| end.totals.frees_unknown),
        escapes: end.as_ref().map_or(Vec::new(), |end| writer.escapes(end)),
        frees: (analysed.findings.as_ref())
            .map_or(Vec::new(), |findings| writer.frees(findings, end.as_ref())),
        flows: (writer.flows.into_iter())
            .map(|((to, from), by_overlap)| stored::flow(to, from, by_overlap))
            .collect(),
        narrowed_analysis: String::new(),
        narrowed: Vec::new(),
    };
    // Where joined paths give no flow, escape or free, no infeasible path has added one.
    if record.precision == SummaryPrecision::Joined
        && record.flows.is_empty()
        && record.escapes.is_empty()
        && record.frees.is_empty()
    {
        record.precision = SummaryPrecision::Merged;
    }
    record
}

/// The state in which unknown code would return.
fn worst_end(program: &Program, function: &Function, terms: &mut Terms) -> Snapshot {
    let mut cells = vec![Cell::weak(Address::UNKNOWN, terms.word, SetId::UNKNOWN)];
    let mut escaped = Addresses::new();
    for (index, attributes) in (0..).zip(&function.parameters) {
        let wide = parts(program, function.values[ValueId::from_u32(index)].ty).into_iter();
        for part in wide.filter(|part| u64::from(part.size) >= program.pointer_bytes) {
            let address = Address::of(terms.base(Base::Parameter {
                index,
                part: part.offset,
                exclusive: false,
            }));
            if attributes.struct_return {
                cells.push(Cell::weak(
                    terms.moved(address, Offsets::ANY),
                    terms.word,
                    SetId::UNKNOWN,
                ));
            } else {
                escaped.push(address);
            }
        }
    }
    let totals = Totals {
        escaped: terms.set(escaped),
        frees_unknown: true,
        ..Totals::default()
    };
    Snapshot::unconstrained(
        smallvec::smallvec![SetId::UNKNOWN; parts(program, function.result).len()],
        cells,
        totals,
        terms,
    )
}

fn used_parameters(
    terms: &Terms,
    end: Option<&Snapshot>,
    freed: impl Iterator<Item = SetId>,
) -> BTreeSet<u32> {
    let cells = || {
        end.into_iter()
            .flat_map(|end| end.cells.iter())
            .filter(|cell| cell.value != SetId::EMPTY)
    };
    let sets = end
        .into_iter()
        .flat_map(|end| end.pointers.iter().copied().chain([end.totals.escaped]));
    let sets = sets.chain(cells().map(|cell| cell.value)).chain(freed);
    let bases = sets
        .flat_map(|set| &terms[set])
        .map(|address| address.base)
        .chain(cells().map(|cell| cell.base));
    bases
        .filter_map(|base| match terms[terms[base].root].base {
            Base::Parameter { index, .. } => Some(index),
            _ => None,
        })
        .collect()
}

/// The line of the outermost call that `call` was inlined through, or else its own.
fn own_line(program: &Program, id: FunctionId, call: ValueId) -> Option<u32> {
    let (source, calls) = (
        program.debug.functions[id].as_ref()?,
        &program.debug.inlined_calls,
    );
    let position = match source.inlined.binary_search_by_key(&call, |entry| entry.0) {
        Ok(index) => {
            let chain =
                std::iter::successors(Some(source.inlined[index].1), |&inner| calls[inner].outer);
            calls[chain.take(MAX_INLINED_CALLS).last()?].position
        }
        Err(_) => {
            source.positions[source
                .positions
                .binary_search_by_key(&call, |entry| entry.0)
                .ok()?]
            .1
        }
    };
    Some(position.line)
}

struct Writer<'a> {
    program: &'a Program,
    id: FunctionId,
    function: &'a Function,
    terms: &'a Terms,
    namer: Namer<'a>,
    /// Each with whether it comes only by overlap.
    flows: BTreeMap<(AccessPath, Provenance), bool>,
    /// The first place that was found to hold each new block, and the offset that it points to.
    fresh: BTreeMap<BaseId, (Name, Offsets)>,
}

impl Writer<'_> {
    fn name(&self, base: BaseId) -> Option<Name> {
        self.namer
            .base(self.function, self.program, self.terms, base)
    }

    fn find_flows(&mut self, end: &Snapshot) {
        let mut places = VecDeque::new();
        let results = parts(self.program, self.function.result);
        for (part, &set) in results
            .iter()
            .zip(&end.pointers)
            .filter(|(part, _)| part.size >= self.terms.word)
        {
            let mut name = self.namer.result(part.offset, results.len() == 1);
            if part.is_pointer && name.kind == Kind::Untyped {
                name.kind = Kind::Pointer;
            }
            places.push_back((name, set, false));
        }
        let mut behind_parameters: Vec<_> = (end.cells.iter())
            .filter_map(|cell| self.stored_place(self.name(cell.base)?, cell.offsets, cell))
            .collect();
        behind_parameters.sort_by_key(|(name, ..)| name.path().slot());
        places.extend(behind_parameters);
        while let Some((to, set, is_piece)) = places.pop_front() {
            for &address in &self.terms[set] {
                if matches!(self.terms[address.base].base, Base::Fresh { .. })
                    && !address.by_overlap
                    && !self.fresh.contains_key(&address.base)
                {
                    let block = to.clone().abridged();
                    (self.fresh).insert(address.base, (block.clone(), address.offsets));
                    let back = Offsets::new(
                        -i64::from(address.offsets.start),
                        address.offsets.stride.into(),
                    );
                    let inside = end.cells.at(address.base).iter();
                    places.extend(inside.filter_map(|cell| {
                        self.stored_place(block.clone(), cell.offsets.plus(back), cell)
                    }));
                }
                self.add_flow(&to, address, is_piece);
                // `1[?]` covers `1`, but a client that looks for that plain pair should find it.
                if !address.offsets.is_exact()
                    && address.offsets.start == 0
                    && matches!(self.terms[address.base].base, Base::Parameter { .. })
                {
                    self.add_flow(
                        &to,
                        Address {
                            offsets: Offsets::ZERO,
                            ..address
                        },
                        is_piece,
                    );
                }
                // Unknown code may well hand back what it was given.
                if address == Address::UNKNOWN && to.kind != Kind::Scalar {
                    let given = self.terms[end.totals.escaped]
                        .iter()
                        .filter(|given| self.terms.is_from_parameter(given.base));
                    given.for_each(|&given| self.add_flow(&to, given, is_piece));
                }
            }
        }
    }

    /// The place that `cell` stands for, its value, and whether that is only a piece of an address.
    fn stored_place(
        &self,
        holder: Name,
        offsets: Offsets,
        cell: &Cell,
    ) -> Option<(Name, SetId, bool)> {
        if cell.value == SetId::EMPTY {
            return None;
        }
        let name = self.namer.load(holder, offsets);
        let is_piece = cell.size < self.terms.word;
        (!is_piece || !offsets.is_exact() || name.kind == Kind::Pointer)
            .then_some((name, cell.value, is_piece))
    }

    fn add_flow(&mut self, to: &Name, address: Address, is_piece: bool) {
        let holds_number =
            matches!(to.kind, Kind::Scalar | Kind::Byte) || (is_piece && to.kind != Kind::Pointer);
        let mut from = self.provenance(address, Some(to));
        let source_kind = self.name(address.base).map(|name| name.kind);
        let is_number = matches!(source_kind, Some(Kind::Scalar | Kind::Byte));
        match from {
            _ if holds_number && address.by_overlap => return,
            Provenance::Number | Provenance::Unknown | Provenance::HeldByGlobal(_)
                if holds_number =>
            {
                return;
            }
            Provenance::Number if to.kind == Kind::Pointer && !address.by_overlap => {
                from = Provenance::Unknown
            }
            // A run of bytes may carry pointers.
            _ if holds_number
                && is_number
                && (source_kind != Some(Kind::Byte)
                    || address.base == self.terms[address.base].root) =>
            {
                return;
            }
            _ if is_number && address.by_overlap => from = Provenance::Number,
            _ => {}
        }
        let path = to.path();
        let first_holder = self
            .fresh
            .get(&address.base)
            .map(|(name, _)| Provenance::Path(name.path()));
        let is_itself = |from: &Provenance| matches!(from, Provenance::Path(from) if *from == path && address.offsets.is_exact());
        for from in [from]
            .into_iter()
            .chain(first_holder.filter(|first| *first != Provenance::Path(path.clone())))
            .filter(|from| !is_itself(from))
        {
            *self.flows.entry((path.clone(), from)).or_insert(true) &= address.by_overlap;
        }
    }

    fn provenance(&self, address: Address, taken_as: Option<&Name>) -> Provenance {
        if let Some(name) = self.name(address.base) {
            let wanted = taken_as.and_then(|name| name.pointee);
            return Provenance::Path(self.namer.moved(name, address.offsets, wanted).path());
        }
        let nature = &self.terms[address.base];
        match self.terms[nature.root].base {
            Base::Global(symbol) => {
                let name = match symbol {
                    Symbol::Variable(index) => {
                        &self.program.variables[VariableId::from_u32(index)].name
                    }
                    Symbol::Function(index) => {
                        &self.program.functions[FunctionId::from_u32(index)].name
                    }
                    Symbol::Alias(_) | Symbol::IFunc(_) => return Provenance::Unknown,
                };
                if nature.depth == 0 {
                    Provenance::Global(name.clone())
                } else {
                    Provenance::HeldByGlobal(name.clone())
                }
            }
            Base::Fresh { .. } => Provenance::Fresh,
            Base::Local { .. } | Base::Dead => Provenance::Stack,
            Base::Number => Provenance::Number,
            _ => Provenance::Unknown,
        }
    }

    fn escapes(&self, end: &Snapshot) -> Vec<AccessPath> {
        let is_global = |cell: &&Cell| {
            !self.terms[cell.base].is_own() && !self.terms.is_from_parameter(cell.base)
        };
        let mut sets: Vec<SetId> = end
            .cells
            .iter()
            .filter(is_global)
            .map(|cell| cell.value)
            .collect();
        sets.push(end.totals.escaped);
        let (mut paths, mut visited) = (BTreeSet::new(), BTreeSet::new());
        while let Some(set) = sets.pop() {
            for &Address { base, .. } in self.terms[set]
                .iter()
                .filter(|address| visited.insert(address.base))
            {
                let inside = end
                    .cells
                    .at(base)
                    .iter()
                    .filter(|_| self.terms[base].is_own());
                sets.extend(inside.map(|cell| cell.value));
                let name = self
                    .name(base)
                    .filter(|name| !matches!(name.kind, Kind::Scalar | Kind::Byte));
                paths.extend(name.map(|name| name.path()));
            }
        }
        paths.into_iter().collect()
    }

    fn frees(&self, findings: &Findings, end: Option<&Snapshot>) -> Vec<StoredFree> {
        let index_of = |call: &ValueId| (call.index() - self.function.parameters.len()) as u32;
        let before_return = end.map_or(0, |end| end.totals.freeing_calls);
        (findings.frees.iter().enumerate())
            .map(|(index, (call, free))| {
                let blocks = self.terms[free.blocks]
                    .iter()
                    .map(|&block| self.provenance(block, None));
                StoredFree {
                    instruction: index_of(call),
                    line: own_line(self.program, self.id, *call).unwrap_or(0),
                    reaches_return: before_return & stored::bit(index) != 0,
                    returns_freed: free.dangles,
                    after: free.after,
                    again_after: free.again_after.iter().map(index_of).collect(),
                    blocks: blocks.collect::<BTreeSet<_>>().into_iter().collect(),
                }
            })
            .collect()
    }
}
