//! What each set reaches through the global map, as lists of locations that share sub-lists.
//!
//! The graph has a node for each object and for each list of the shared sets, so it is no larger
//! than they are. A list leads to its sub-lists and its locations' objects, and an object to the
//! lists of its locations' contents. A component of that graph reaches its own objects' locations
//! and all that its successors reach, which is one list. No closure is ever spelt out, except
//! where a chain would nest too deep.

use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;

use super::components::components;
use super::lists::{List, ListId, Lists, SHORT};
use crate::stored::format::limits::MAX_DEPTH;
use crate::stored::model::{PointsTo, SetId};

/// A list this deep is rebuilt as a trie before another one holds it.
const DEEP: u32 = MAX_DEPTH / 2;

/// A bit for each of the largest components, the landmarks. Much of a program hangs from one of them,
/// so a successor that a landmark reaches can mostly be left out.
type Landmarks = u64;

#[derive(Clone, Default)]
struct Component {
    locations: Vec<u32>,
    successors: Vec<u32>,
    /// The landmarks that it reaches or is.
    reaches: Landmarks,
    /// The other landmarks that reach it.
    under: Landmarks,
}

pub struct Reach {
    pub lists: Lists,
    components: Vec<Component>,
    list_of_component: Vec<ListId>,
    component_of_set: Vec<u32>,
    shallow: FxHashMap<ListId, ListId>,
    spelt_out: FxHashMap<ListId, RoaringBitmap>,
}

impl Reach {
    pub fn new(answers: &PointsTo, sets: &Lists, list_of_set: &[ListId]) -> Reach {
        let object_node =
            |aml: u32| (sets.len() + answers.amls[aml as usize].object.index()) as u32;
        let mut graph = vec![Vec::new(); sets.len() + answers.objects.len()];
        for (id, edges) in (0..).map(ListId).zip(&mut graph[..sets.len()]) {
            edges.extend(sets[id].sublists.iter().map(|sublist| sublist.0));
            edges.extend(sets[id].elements.iter().map(|&aml| object_node(aml)));
            edges.dedup();
        }
        for (aml, set) in (0..).zip(&answers.contents) {
            graph[object_node(aml) as usize].push(list_of_set[set.index()].0);
        }

        let (component_of, count) = components(&graph);
        let mut components = vec![Component::default(); count];
        for aml in 0..answers.amls.len() as u32 {
            let component = component_of[object_node(aml) as usize];
            components[component as usize].locations.push(aml);
        }
        for (edges, &from) in graph.iter().zip(&component_of) {
            let targets = edges.iter().map(|&node| component_of[node as usize]);
            let successors = &mut components[from as usize].successors;
            successors.extend(targets.filter(|&to| to != from));
        }
        for component in &mut components {
            component.successors.sort_unstable();
            component.successors.dedup();
        }
        mark_landmarks(&mut components);

        let mut reach = Reach {
            lists: Lists::new(),
            components,
            list_of_component: Vec::with_capacity(count),
            component_of_set: (list_of_set.iter().map(|l| component_of[l.index()])).collect(),
            shallow: FxHashMap::default(),
            spelt_out: FxHashMap::default(),
        };
        for index in 0..count {
            let elements = std::mem::take(&mut reach.components[index].locations);
            let successors = std::mem::take(&mut reach.components[index].successors);
            let sublists = reach.cover(&successors);
            let list = reach.lists.intern(List { elements, sublists });
            reach.list_of_component.push(list);
        }
        reach
    }

    /// The locations that any of `sets` reaches.
    pub fn of(&mut self, sets: &[SetId]) -> ListId {
        let component = |set: &SetId| self.component_of_set[set.index()];
        if let [only] = sets {
            return self.list_of_component[component(only) as usize];
        }
        let components: Vec<u32> = sets.iter().map(component).collect();
        let sublists = self.cover(&components);
        self.lists.intern(List {
            elements: Vec::new(),
            sublists,
        })
    }

    /// All the locations of a list.
    pub fn flatten(&self, list: ListId) -> RoaringBitmap {
        self.lists.flatten(list, &self.spelt_out)
    }

    /// Few lists that together hold all that `components` reach, sorted.
    fn cover(&mut self, components: &[u32]) -> Vec<ListId> {
        let about = |&component: &u32| &self.components[component as usize];
        let landmarks = components
            .iter()
            .fold(0, |landmarks, c| landmarks | about(c).reaches);
        let needed = components
            .iter()
            .filter(|c| about(c).under & landmarks == 0);
        let mut lists: Vec<ListId> = needed
            .map(|&component| self.list_of_component[component as usize])
            .filter(|&list| list != ListId::EMPTY)
            .collect();
        if lists.len() <= SHORT {
            let all = lists.clone();
            let holds = |outer, inner| self.lists[outer].sublists.binary_search(inner).is_ok();
            let within_another = |list| all.iter().any(|&other| holds(other, list));
            lists = all.iter().filter(|l| !within_another(l)).copied().collect();
        }
        for list in &mut lists {
            *list = self.made_shallow(*list);
        }
        lists.sort_unstable();
        lists.dedup();
        lists
    }

    fn made_shallow(&mut self, list: ListId) -> ListId {
        if self.lists.depth(list) < DEEP {
            return list;
        }
        if let Some(&known) = self.shallow.get(&list) {
            return known;
        }
        let mut locations = self.flatten(list);
        let top = self.lists.trie(&locations.iter().collect::<Vec<_>>());
        let trie = self.lists.intern(top);
        locations.optimize();
        self.spelt_out.insert(trie, locations);
        self.shallow.insert(list, trie);
        trie
    }
}

fn mark_landmarks(components: &mut [Component]) {
    let mut by_size: Vec<usize> = (0..components.len()).collect();
    by_size.sort_by_key(|&index| {
        std::cmp::Reverse(components[index].locations.len() + components[index].successors.len())
    });
    for (bit, &landmark) in (0..Landmarks::BITS).zip(&by_size) {
        components[landmark].reaches = 1 << bit;
    }
    for index in (0..components.len()).rev() {
        let (lower, rest) = components.split_at_mut(index);
        for &successor in &rest[0].successors {
            lower[successor as usize].under |= rest[0].under | rest[0].reaches;
        }
    }
    for index in 0..components.len() {
        let (lower, rest) = components.split_at_mut(index);
        let below = rest[0]
            .successors
            .iter()
            .map(|&s| lower[s as usize].reaches);
        rest[0].reaches = below.fold(rest[0].reaches, |all, landmarks| all | landmarks);
    }
}
