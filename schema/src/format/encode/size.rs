//! Estimates what each layout would add to the bitcode, and chooses one.

use std::cell::LazyCell;

use super::lists::{ListId, Lists};
use super::plan::Plan;
use crate::format::limits::Budget;
use crate::format::llvm::Code;
use crate::format::{Error, Layout, Result, Shape};
use crate::model::Below;

// What LLVM's bitcode writer spends, in bytes.
const OPERAND: u64 = 3;
const NODE: u64 = 3;
const NUMBER: u64 = 9;
const ATTACHMENT: u64 = 5;
const ANNOTATED_INSTRUCTION: u64 = 3;
const PACKED_LOCATION: u64 = 4;

/// Annotations this small stay flat, however small the module is.
const ALWAYS_AFFORDABLE: u64 = 64 << 10;
/// Bounds on a module's bytes per symbol or instruction, which spare us measuring it in clear cases.
const SPARSEST: u64 = 128;
const DENSEST: u64 = 4;
/// The share of the module's size that annotations may add, in percent. It leaves room for error in
/// the estimate, and for our nodes making the module's own metadata references longer.
const AFFORDABLE_PERCENT: u64 = 85;
/// Flat `!aa_def` sets that add under this percentage are kept even when the rest is too large.
const NEGLIGIBLE_PERCENT: u64 = 2;
/// The most operands that `--layout flat` writes; LLVM needs over a gigabyte to hold them.
const MAX_FLAT_OPERANDS: u64 = 1 << 27;

/// What is stored flat.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flatness {
    Everything,
    Defs,
    Nothing,
}

/// `facts_bytes` is the size of the packed records, which no layout changes.
pub fn choose(
    layout: Layout,
    plans: &[Plan],
    facts_bytes: u64,
    code: &Code,
    shape: &Shape,
) -> Result<Flatness> {
    let total = |size: fn(&Plan) -> u64| plans.iter().map(size).sum::<u64>();
    match layout {
        Layout::Shared => Ok(Flatness::Nothing),
        Layout::Flat => {
            // Stay well within what a reader is willing to decode.
            let limit = (MAX_FLAT_OPERANDS * OPERAND).min(Budget::new(shape).left() / 4);
            let size = flat_size(plans, limit).map(|_| Flatness::Everything);
            size.ok_or_else(|| {
                let megabytes = limit >> 20;
                Error::TooLarge(format!(
                    "the flat layout would take over {megabytes} MiB; use --layout auto or shared"
                ))
            })
        }
        Layout::Auto => {
            let module_size = LazyCell::new(|| code.bitcode_size());
            let within = |bytes: u64, percent: u64| {
                let share = |size: u64| size * percent / 100;
                bytes <= share(shape.values() * DENSEST)
                    || (bytes <= share(shape.values() * SPARSEST) && bytes <= share(*module_size))
            };
            let fits = |bytes| bytes <= ALWAYS_AFFORDABLE || within(bytes, AFFORDABLE_PERCENT);
            let common = facts_bytes + total(common_size);
            let flat = flat_size(plans, ALWAYS_AFFORDABLE.max(shape.values() * SPARSEST));
            if flat.is_some_and(|flat| fits(common + flat)) {
                return Ok(Flatness::Everything);
            }
            let defs = total(flat_defs_size);
            Ok(
                if fits(common + defs + total(shared_size)) || within(defs, NEGLIGIBLE_PERCENT) {
                    Flatness::Defs
                } else {
                    Flatness::Nothing
                },
            )
        }
    }
}

fn node(operands: u64) -> u64 {
    NODE + OPERAND * operands
}

/// Attachments, calls, trees, entries and the locations' ids.
fn common_size(plan: &Plan) -> u64 {
    let answers = plan.answers;
    let mut size = answers.amls.len() as u64 * (NUMBER + 2 * node(2) + OPERAND);
    size += plan.exact_entries.len() as u64 * node(2);
    size += (answers.symbols.len() + answers.constants.len()) as u64 * node(4);
    size += answers.sets.len() as u64 * node(1);
    for tree in &answers.trees {
        size += match &tree.below {
            Below::Leaf(_) => node(2),
            Below::Children(children) => node(1 + children.len() as u64),
        };
    }
    for (function, uses) in answers.functions.iter().zip(&plan.uses) {
        let values = function.instructions.iter();
        let defs = values.clone().filter(|value| value.set.0 != 0).count();
        let trees = values.filter(|value| value.by_context.is_some()).count();
        size += (defs + trees + uses.len() + function.calls.len()) as u64 * ATTACHMENT;
        size += uses.len().max(defs) as u64 * ANNOTATED_INSTRUCTION;
        size += function.calls.len() as u64 * (node(2) + NUMBER / 2);
        size += node(function.arguments.len() as u64) + 4 * ATTACHMENT;
    }
    size
}

/// The size of flat sets, maps and descriptions, or `None` once it passes `limit`.
fn flat_size(plans: &[Plan], limit: u64) -> Option<u64> {
    let mut size = 0;
    for plan in plans {
        let answers = plan.answers;
        size += answers.sets.iter().map(|set| node(set.len())).sum::<u64>();
        size += answers.amls.len() as u64 * node(3);
        let objects = answers.objects.iter();
        size += objects.map(|o| node(14) + o.name.len() as u64).sum::<u64>();
        let (least, most) = bounds(&plan.reach.lists);
        let (_, exact) = bounds(&plan.exact);
        let maps = || plan.maps.iter().map(|m| (m.reach, exact[m.exact.index()]));
        let at_least = maps().map(|(reach, exact)| node(least[reach.index()].max(exact)));
        if size + at_least.sum::<u64>() > limit {
            return None;
        }
        let mut lengths: Vec<Option<u64>> = (least.iter().zip(&most))
            .map(|(least, most)| (least == most).then_some(*least))
            .collect();
        for (reach, exact) in maps() {
            let length = &mut lengths[reach.index()];
            size += node(exact.max(*length.get_or_insert_with(|| plan.reach.flatten(reach).len())));
            if size > limit {
                return None;
            }
        }
    }
    (size <= limit).then_some(size)
}

/// For each list, the fewest and the most elements that it can have, given that sub-lists overlap.
fn bounds(lists: &Lists) -> (Vec<u64>, Vec<u64>) {
    let (mut least, mut most) = (Vec::<u64>::new(), Vec::<u64>::new());
    for list in (0..lists.len() as u32).map(|id| &lists[ListId(id)]) {
        let (own, sublists) = (list.elements.len() as u64, || list.sublists.iter());
        least.push(own + sublists().map(|id| least[id.index()]).max().unwrap_or(0));
        most.push(sublists().fold(own, |sum, id| sum.saturating_add(most[id.index()])));
    }
    (least, most)
}

fn flat_defs_size(plan: &Plan) -> u64 {
    let sets = plan.answers.sets.iter().zip(plan.def_sets());
    let long = sets.filter(|(set, is_def)| *is_def && set.len() > super::lists::SHORT as u64);
    long.map(|(set, _)| node(set.len())).sum()
}

fn shared_size(plan: &Plan) -> u64 {
    let size_of = |lists: &Lists, roots: Vec<ListId>| {
        let mut size = 0;
        lists.visit(roots, |_, list| {
            size += node(list.operands() as u64);
            true
        });
        size
    };
    let with_exact = plan.maps.iter().filter(|map| map.exact != ListId::EMPTY);
    size_of(&plan.sets, plan.list_of_set.clone())
        + size_of(
            &plan.reach.lists,
            plan.maps.iter().map(|m| m.reach).collect(),
        )
        + size_of(&plan.exact, plan.maps.iter().map(|m| m.exact).collect())
        + with_exact.count() as u64 * OPERAND
        + plan.answers.amls.len() as u64 * PACKED_LOCATION
}
