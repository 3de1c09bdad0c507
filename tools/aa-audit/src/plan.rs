//! Writes the tables with which the runtime names what it sees in one analysis's terms: a state
//! for a call stack, an object for an allocation, and a location for an offset.
//!
//! They hold no points-to set, so the runtime judges nothing. runtime/plan.h reads them.

use crate::contexts::{Contexts, State};
use crate::log::UNLISTED;
use crate::sites::{Site, Sites};
use aa_schema::format::Tables;
use aa_schema::model::{Aml, AmlId, InstRef, ObjectId, Origin, Place};
use rustc_hash::FxHashMap;

/// The bytes of `struct plan`.
const HEADER_BYTES: usize = 5 * 8 + 8 * 16;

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

/// Each object's locations, arranged for lookup by offset.
#[derive(Default)]
struct Layouts {
    objects: Vec<[u32; 6]>,
    exact: Vec<[u64; 2]>,
    folded: Vec<[u64; 4]>,
}

impl Layouts {
    fn add(&mut self, locations: &[(u32, &Aml)]) {
        let (first_exact, first_folded) = (self.exact.len(), self.folded.len());
        let mut rest = locations.last().map_or(AmlId::EXTERNAL.0, |&(id, _)| id);
        for &(id, location) in locations {
            // An offset belongs to the first location whose place holds it.
            let is_taken = |offset: u64| {
                self.folded[first_folded..]
                    .iter()
                    .any(|&[start, stride, count, _]| {
                        offset.checked_sub(start).is_some_and(|distance| {
                            distance % stride == 0 && distance / stride < count
                        })
                    })
            };
            match location.place {
                Place::Offset(start)
                | Place::Folded {
                    start, stride: 0, ..
                } => {
                    if !is_taken(start) {
                        self.exact.push([start, id.into()]);
                    }
                }
                Place::Folded {
                    start,
                    stride,
                    count,
                } => {
                    self.folded
                        .push([start, stride, count.unwrap_or(u64::MAX), id.into()]);
                }
                Place::Rest => {
                    rest = id;
                    break;
                }
            }
        }
        let mut exact = self.exact.split_off(first_exact);
        exact.sort_unstable();
        exact.dedup_by_key(|[offset, _]| *offset);
        let counts = [
            first_exact,
            exact.len(),
            first_folded,
            self.folded.len() - first_folded,
        ];
        let [a, b, c, d] = counts.map(|count| count as u32);
        self.objects.push([a, b, c, d, rest, 0]);
        self.exact.append(&mut exact);
    }
}

fn layouts(tables: &Tables) -> Layouts {
    let mut by_object = vec![Vec::new(); tables.objects.len().max(2)];
    for (id, location) in (0..).zip(&tables.amls) {
        by_object[location.object.index()].push((id, location));
    }
    let mut layouts = Layouts::default();
    by_object
        .iter()
        .for_each(|locations| layouts.add(locations));
    layouts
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

fn write_owners(writer: &mut Writer, sites: &Sites, contexts: &Contexts, tables: &Tables) {
    let mut objects: FxHashMap<Origin, Vec<(State, u32)>> = FxHashMap::default();
    for ((id, object), &state) in (0..).zip(&tables.objects).zip(&contexts.of_objects) {
        objects.entry(object.origin).or_default().push((state, id));
    }
    let mut owners = Vec::new();
    for (key, origin) in (0..).zip(&sites.origins) {
        owners.extend(
            objects
                .get(origin)
                .into_iter()
                .flatten()
                .map(|&(state, id)| (key, state, id)),
        );
    }
    // What a call allocates is the library's own memory, unless the analysis gives it an object.
    let default = |(key, origin): (u32, &Origin)| match origin {
        Origin::Heap(_) | Origin::External => ObjectId::EXTERNAL.0,
        _ => UNLISTED | key,
    };
    writer.prefix_map((0..).zip(&sites.origins).map(default), &owners);
}

pub fn write(sites: &Sites, contexts: &Contexts, tables: &Tables, checks_pairs: bool) -> Vec<u8> {
    let mut writer = Writer::default();
    writer.number(AmlId::NULL.0.into());
    writer.number(AmlId::EXTERNAL.0.into());
    writer.number(ObjectId::EXTERNAL.0.into());
    writer.number(
        (16 * (sites.sites.len() + sites.accesses.len()))
            .max(1 << 14)
            .next_power_of_two() as u64,
    );
    writer.number(checks_pairs.into());
    let shorter: Vec<[u32; 1]> = contexts.shorter().map(|state| [state.0]).collect();
    writer.section(&shorter, u32::to_ne_bytes);
    write_steps(&mut writer, sites, contexts);
    write_owners(&mut writer, sites, contexts, tables);
    let layouts = layouts(tables);
    writer.section(&layouts.objects, u32::to_ne_bytes);
    writer.section(&layouts.exact, u64::to_ne_bytes);
    writer.section(&layouts.folded, u64::to_ne_bytes);
    debug_assert_eq!(writer.header.len(), HEADER_BYTES);
    [writer.header, writer.arrays].concat()
}
