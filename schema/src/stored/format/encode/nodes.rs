//! Makes the nodes of one analysis's locations, sets, trees and maps, each once.

use std::collections::BTreeMap;

use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;

use super::lists::{List, ListId, Lists, SHORT};
use super::plan::{Map, Plan};
use super::size::Choice;
use super::survey::Survey;
use crate::stored::format::code::Code;
use crate::stored::format::{Layout, names, rows};
use crate::stored::model::*;
use aa_llvm::NewMetadata;

/// A row as a node's operands.
pub fn operands<'m>(code: &Code<'m>, row: &[Record]) -> Vec<NewMetadata<'m>> {
    let operand = |item: &Record| match item {
        Record::Int(value) => code.int(*value),
        Record::Text(text) => code.string(text),
        Record::List(items) if items.is_empty() => NewMetadata::NULL,
        Record::List(items) => code.node(&operands(code, items)),
        Record::Ints(_) => unreachable!("only packed records hold these"),
    };
    row.iter().map(operand).collect()
}

pub fn object_row(object: &Object, survey: &Survey) -> Vec<Record> {
    let context = object.context.iter().filter_map(|&at| survey.call_id(at));
    rows::write_object(object, &context.collect::<Vec<_>>())
}

/// The nodes of one family of lists. Recursion is bounded by the lists' depth.
struct SharedLists<'a, 'm> {
    code: &'a Code<'m>,
    lists: &'a Lists,
    tag: NewMetadata<'m>,
    elements: Vec<NewMetadata<'m>>,
    made: Vec<Option<NewMetadata<'m>>>,
}

impl<'a, 'm> SharedLists<'a, 'm> {
    fn new(
        code: &'a Code<'m>,
        lists: &'a Lists,
        tag: NewMetadata<'m>,
        elements: Vec<NewMetadata<'m>>,
    ) -> Self {
        SharedLists {
            code,
            lists,
            tag,
            elements,
            made: vec![None; lists.len()],
        }
    }

    fn tagged(&mut self, id: ListId) -> NewMetadata<'m> {
        if let Some(made) = self.made[id.index()] {
            return made;
        }
        let mut operands = vec![self.tag];
        self.append(&self.lists[id], &mut operands);
        *self.made[id.index()].insert(self.code.node(&operands))
    }

    fn append(&mut self, list: &List, operands: &mut Vec<NewMetadata<'m>>) {
        operands.extend(list.elements.iter().map(|&e| self.elements[e as usize]));
        for &sublist in &list.sublists {
            operands.push(self.reference(sublist));
        }
    }

    /// One operand that stands for the whole list.
    fn reference(&mut self, id: ListId) -> NewMetadata<'m> {
        match (&self.lists[id].elements[..], &self.lists[id].sublists[..]) {
            (&[only], []) => self.elements[only as usize],
            _ => self.tagged(id),
        }
    }
}

pub struct SetNodes<'a, 'm> {
    plan: &'a Plan<'a>,
    shared: SharedLists<'a, 'm>,
    is_flat: Vec<bool>,
    made: Vec<Option<NewMetadata<'m>>>,
}

impl<'a, 'm> SetNodes<'a, 'm> {
    pub fn new(plan: &'a Plan, code: &'a Code<'m>, choice: Choice) -> Self {
        let answers = plan.answers;
        let locations = match choice.layout {
            Layout::Flat => described_locations(plan, code),
            _ => (0..answers.amls.len() as u32)
                .map(|id| code.node(&[code.int(id), NewMetadata::NULL]))
                .collect(),
        };
        SetNodes {
            plan,
            shared: SharedLists::new(code, &plan.sets, NewMetadata::NULL, locations),
            is_flat: (plan.input.is_def.iter())
                .map(|&is_def| choice.layout == Layout::Flat || (is_def && choice.flat_defs))
                .collect(),
            made: vec![None; answers.sets.len()],
        }
    }

    pub fn get(&mut self, id: SetId) -> NewMetadata<'m> {
        if let Some(made) = self.made[id.index()] {
            return made;
        }
        let set = &self.plan.answers.sets[id.index()];
        let made = if self.is_flat[id.index()] || set.len() <= SHORT as u64 {
            self.flat(set)
        } else {
            self.shared.tagged(self.plan.list_of_set[id.index()])
        };
        *self.made[id.index()].insert(made)
    }

    fn flat(&self, set: &RoaringBitmap) -> NewMetadata<'m> {
        let locations: Vec<NewMetadata> = set.iter().map(|aml| self.location(aml)).collect();
        self.shared.code.node(&locations)
    }

    fn location(&self, aml: u32) -> NewMetadata<'m> {
        self.shared.elements[aml as usize]
    }
}

fn described_locations<'m>(plan: &Plan, code: &Code<'m>) -> Vec<NewMetadata<'m>> {
    let answers = plan.answers;
    let node = |head: &[NewMetadata<'m>], row: &[Record]| {
        code.node(&[head, &operands(code, row)].concat())
    };
    let objects: Vec<NewMetadata> = (0_u32..)
        .zip(&answers.objects)
        .map(|(id, object)| node(&[code.int(id)], &object_row(object, plan.input.survey)))
        .collect();
    let location = |(id, aml): (u32, &Aml)| {
        let head = [code.int(id), objects[aml.object.index()]];
        node(&head, &rows::write_location(aml))
    };
    (0..).zip(&answers.amls).map(location).collect()
}

pub fn trees<'m>(
    plan: &Plan,
    code: &Code<'m>,
    sets: &mut SetNodes<'_, 'm>,
) -> Vec<NewMetadata<'m>> {
    let mut nodes = Vec::new();
    for tree in &plan.answers.trees {
        let site = tree
            .site
            .and_then(|at| plan.input.survey.call_id(at))
            .unwrap_or(0);
        let mut operands = vec![code.int(site)];
        match &tree.below {
            Below::Leaf(set) => operands.push(sets.get(*set)),
            Below::Children(all) => operands.extend(all.iter().map(|child| nodes[child.index()])),
        }
        nodes.push(code.node(&operands));
    }
    nodes
}

pub struct MapNodes<'a, 'm> {
    plan: &'a Plan<'a>,
    global: SharedLists<'a, 'm>,
    exact: SharedLists<'a, 'm>,
}

impl<'a, 'm> MapNodes<'a, 'm> {
    pub fn new(
        plan: &'a Plan,
        code: &'a Code<'m>,
        sets: &mut SetNodes<'_, 'm>,
        trees: &[NewMetadata<'m>],
    ) -> Self {
        let whole_program = code.int(0);
        let global = (0..).zip(&plan.answers.contents).map(|(aml, &set)| {
            let leaf = code.node(&[whole_program, sets.get(set)]);
            code.node(&[sets.location(aml), leaf])
        });
        let global = global.collect();
        let exact = (plan.exact_entries.iter())
            .map(|(aml, tree)| code.node(&[sets.location(aml.0), trees[tree.index()]]));
        MapNodes {
            plan,
            global: SharedLists::new(code, &plan.reach.lists, NewMetadata::NULL, global),
            exact: SharedLists::new(
                code,
                &plan.exact,
                code.string(names::EXACT),
                exact.collect(),
            ),
        }
    }

    pub fn global_map(&self) -> NewMetadata<'m> {
        self.global.code.node(&self.global.elements)
    }

    pub fn shared(&mut self, map: Map) -> NewMetadata<'m> {
        if map.exact == ListId::EMPTY {
            return self.global.tagged(map.reach);
        }
        let mut operands = Vec::new();
        match &self.plan.exact[map.exact] {
            short if short.operands() <= SHORT => self.exact.append(short, &mut operands),
            _ => operands.push(self.exact.tagged(map.exact)),
        }
        // A slot's own global entry is hidden by its exact one, and need not be repeated.
        let reach = &self.plan.reach.lists[map.reach];
        let exact = &self.plan.exact[map.exact].elements;
        let is_hidden = |aml: u32| exact.iter().any(|&e| self.location_of(e) == aml);
        if reach.operands() > 1 || reach.elements.iter().any(|&aml| !is_hidden(aml)) {
            operands.push(self.global.reference(map.reach));
        }
        self.global.code.node(&operands)
    }

    pub fn flat(&self, map: Map) -> NewMetadata<'m> {
        let exact = self.plan.exact.flatten(map.exact, &FxHashMap::default());
        let exact: BTreeMap<u32, NewMetadata> = (exact.iter())
            .map(|entry| (self.location_of(entry), self.exact.elements[entry as usize]))
            .collect();
        let mut locations = self.plan.reach.flatten(map.reach);
        locations.extend(exact.keys());
        let entry = |aml| {
            *exact
                .get(&aml)
                .unwrap_or(&self.global.elements[aml as usize])
        };
        let entries: Vec<NewMetadata> = locations.iter().map(entry).collect();
        self.global.code.node(&entries)
    }

    fn location_of(&self, exact_entry: u32) -> u32 {
        self.plan.exact_entries[exact_entry as usize].0.0
    }
}
