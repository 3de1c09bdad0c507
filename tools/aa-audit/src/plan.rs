//! Writes the tables with which the runtime names what it sees: a state for a call stack, an
//! allocation for a block, and a class for an offset.
//!
//! They hold no points-to set, so the runtime judges nothing. runtime/plan.h reads them.

use crate::contexts::{Contexts, State};
use crate::log::UNLISTED;
use crate::places::{self, LIBRARY, LIBRARY_CLASS, NULL_CLASS, Places};
use crate::sites::{Site, Sites};
use aa_schema::model::{InstRef, Origin};
use rustc_hash::FxHashMap;

/// The bytes of `struct plan`.
const HEADER_BYTES: usize = 4 * 8 + 8 * 16;

/// The runtime's `mix(0, word)`.
fn hash(word: u64) -> u64 {
    let hash = word.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    hash ^ (hash >> 32)
}

#[derive(Default)]
struct Writer {
    header: Vec<u8>,
    arrays: Vec<u8>,
}

impl Writer {
    fn number(&mut self, number: u64) {
        self.header.extend(number.to_ne_bytes());
    }

    fn section<const WORDS: usize, const BYTES: usize, T: Copy>(
        &mut self,
        rows: &[[T; WORDS]],
        bytes: fn(T) -> [u8; BYTES],
    ) {
        self.arrays.resize(self.arrays.len().next_multiple_of(8), 0);
        self.number((HEADER_BYTES + self.arrays.len()) as u64);
        self.number(rows.len() as u64);
        self.arrays
            .extend(rows.iter().flatten().flat_map(|&word| bytes(word)));
    }

    /// Writes a `struct prefix_map`. `defaults` has each key's value where no state is listed.
    fn prefix_map(&mut self, defaults: impl Iterator<Item = u32>, entries: &[(u32, State, u32)]) {
        let mut roots: Vec<[u32; 2]> = defaults.map(|value| [value, 0]).collect();
        let mut slots = vec![[0; 4]; (2 * entries.len()).next_power_of_two()];
        for &(key, state, value) in entries {
            if state == State::EMPTY {
                roots[key as usize][0] = value;
                continue;
            }
            roots[key as usize][1] = 1;
            let mut at = hash(u64::from(key) << 32 | u64::from(state.0)) as usize % slots.len();
            while slots[at][1] != 0 {
                at = (at + 1) % slots.len();
            }
            slots[at] = [key, state.0, value, 0];
        }
        self.section(&roots, u32::to_ne_bytes);
        self.section(&slots, u32::to_ne_bytes);
    }
}

fn write_steps(writer: &mut Writer, sites: &Sites, contexts: &Contexts) {
    let numbered = |(number, site): (u32, &Site)| match site {
        Site::Instruction(at) => Some((*at, number)),
        _ => None,
    };
    let numbers: FxHashMap<InstRef, u32> = (0..).zip(&sites.sites).filter_map(numbered).collect();
    let step = |(call, from, to): (InstRef, State, State)| Some((*numbers.get(&call)?, from, to.0));
    let steps: Vec<_> = contexts.steps().filter_map(step).collect();
    writer.prefix_map(sites.sites.iter().map(|_| State::EMPTY.0), &steps);
}

fn write_allocations(writer: &mut Writer, sites: &Sites, places: &Places) {
    let owners: Vec<_> = (0..)
        .zip(&places.allocations)
        .filter(|&(id, _)| id != LIBRARY)
        .map(|(id, allocation)| (allocation.origin, allocation.state, id))
        .collect();
    let default = |(key, &origin): (u32, &Origin)| match places::defaults_to_library(origin) {
        true => LIBRARY,
        false => UNLISTED | key,
    };
    writer.prefix_map((0..).zip(&sites.origins).map(default), &owners);

    let (mut rows, mut exact, mut folded) = (Vec::new(), Vec::new(), Vec::new());
    for allocation in &places.allocations {
        rows.push([
            exact.len() as u32,
            allocation.exact.len() as u32,
            folded.len() as u32,
            allocation.folded.len() as u32,
            allocation.rest,
        ]);
        exact.extend(allocation.exact.iter().map(|&offset| [offset]));
        folded.extend(&allocation.folded);
    }
    writer.section(&rows, u32::to_ne_bytes);
    writer.section(&exact, u64::to_ne_bytes);
    writer.section(&folded, u64::to_ne_bytes);
}

pub fn write(sites: &Sites, contexts: &Contexts, places: &Places) -> Vec<u8> {
    let mut writer = Writer::default();
    for number in [NULL_CLASS, LIBRARY_CLASS, LIBRARY, places.class_count] {
        writer.number(number.into());
    }
    let shorter: Vec<[u32; 1]> = contexts.shorter().map(|state| [state.0]).collect();
    writer.section(&shorter, u32::to_ne_bytes);
    write_steps(&mut writer, sites, contexts);
    write_allocations(&mut writer, sites, places);
    debug_assert_eq!(writer.header.len(), HEADER_BYTES);
    [writer.header, writer.arrays].concat()
}
