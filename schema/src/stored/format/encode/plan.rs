//! One analysis's sets and maps as shared lists, before any of it becomes nodes.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::input::Input;
use super::lists::{ListId, Lists};
use super::reach::Reach;
use crate::stored::model::*;

/// An `!aa_use`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Map {
    /// The entries that differ from the global map, as a list in [`Plan::exact`].
    pub exact: ListId,
    /// The locations that the operands reach, as a list in [`Plan::reach`].
    pub reach: ListId,
}

pub struct Plan<'a> {
    pub input: &'a Input<'a>,
    pub answers: &'a PointsTo,
    pub sets: Lists,
    pub list_of_set: Vec<ListId>,
    pub reach: Reach,
    /// Lists of positions in `exact_entries`.
    pub exact: Lists,
    pub exact_entries: Vec<(AmlId, TreeId)>,
    /// Distinct maps.
    pub maps: Vec<Map>,
    /// For each function, each instruction that has a map, with the map's position.
    pub uses: Vec<Vec<(u32, u32)>>,
}

impl<'a> Plan<'a> {
    pub fn new(input: &'a Input) -> Plan<'a> {
        let answers = input.answers;
        let (sets, list_of_set) = input.sharing.lists();
        let mut reach = Reach::new(answers, &sets, &list_of_set);
        let (mut exact, mut uses) = (Lists::new(), Vec::new());
        let (mut entries, mut maps) = (Distinct::default(), Distinct::default());
        let mut operands = Vec::new();
        for function in 0..answers.functions.len() {
            let positions = input.uses(function).map(|it| {
                operands.clear();
                operands.extend(input.operand_sets(function, it.instruction));
                let mut own: Vec<u32> = it.exact(answers).map(|e| entries.position(e)).collect();
                own.sort_unstable();
                let own = exact.trie(&own);
                let map = Map {
                    exact: exact.intern(own),
                    reach: reach.of(&operands),
                };
                (it.instruction, maps.position(map))
            });
            uses.push(positions.collect());
        }
        Plan {
            input,
            answers,
            sets,
            list_of_set,
            reach,
            exact,
            exact_entries: entries.items,
            maps: maps.items,
            uses,
        }
    }
}

/// Distinct items, in order of first sight.
pub struct Distinct<T> {
    pub items: Vec<T>,
    positions: FxHashMap<T, u32>,
}

impl<T> Default for Distinct<T> {
    fn default() -> Self {
        Distinct {
            items: Vec::new(),
            positions: FxHashMap::default(),
        }
    }
}

impl<T: Clone + Eq + Hash> Distinct<T> {
    pub fn position(&mut self, item: T) -> u32 {
        *self.positions.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() as u32 - 1
        })
    }
}
