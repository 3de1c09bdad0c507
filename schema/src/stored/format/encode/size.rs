//! Estimates what each layout would add to the bitcode, and chooses one.

use rayon::prelude::*;
use std::cell::OnceCell;

use super::input::Input;
use super::lists::{ListId, Lists};
use super::packing::Packing;
use super::plan::Plan;

use crate::stored::format::code::Code;
use crate::stored::format::facts::once;
use crate::stored::format::limits::Budget;
use crate::stored::format::{Error, Layout, Result, Shape};
use crate::stored::model::Below;

// What LLVM's bitcode writer spends, in bytes.
const OPERAND: u64 = 3;
const NODE: u64 = 3;
const NUMBER: u64 = 9;
const ATTACHMENT: u64 = 5;
const HANDLE_ATTACHMENT: u64 = 4;
const ANNOTATED_INSTRUCTION: u64 = 3;
const PACKED_LOCATION: u64 = 4;

/// Annotations this small stay flat, however small the module is.
const ALWAYS_AFFORDABLE: u64 = 64 << 10;
/// Bounds on a module's bytes per symbol or instruction, which spare us measuring it in clear cases.
const SPARSEST: u64 = 128;
const DENSEST: u64 = 4;
/// The bytes that the other analyses' records mostly take for each symbol or instruction.
const LIKELY_FACTS: u64 = 1;
/// The share of the module's size that annotations may add, in percent. It leaves room for error in
/// the estimate, and for our nodes making the module's own metadata references longer.
const AFFORDABLE_PERCENT: u64 = 85;
/// The most operands that `--layout flat` writes; LLVM needs over a gigabyte to hold them.
const MAX_FLAT_OPERANDS: u64 = 1 << 27;

/// How a file is written.
#[derive(Clone, Copy)]
pub struct Choice {
    /// Never `Auto`.
    pub layout: Layout,
    pub flat_defs: bool,
    /// Whether an `!aa_use` is written even where all its entries are global.
    pub plain_uses: bool,
}

/// The analyses, and their form in each layout once that has been asked for.
pub struct Forms<'a, 'm> {
    inputs: &'a [Input<'a>],
    code: &'a Code<'m>,
    /// The bytes of the module's own bitcode.
    module_size: OnceCell<u64>,
    /// What flat `!aa_def` sets add, and what both layouts of nodes need.
    defs: u64,
    common: u64,
    plans: OnceCell<Vec<Plan<'a>>>,
    packings: OnceCell<Result<Vec<Packing<'a>>>>,
}

impl<'a, 'm> Forms<'a, 'm> {
    pub fn new(inputs: &'a [Input], code: &'a Code<'m>, module_size: Option<u64>) -> Self {
        Forms {
            inputs,
            code,
            module_size: module_size.map_or_else(OnceCell::new, OnceCell::from),
            defs: inputs.iter().map(flat_defs_size).sum(),
            common: inputs.iter().map(common_size).sum(),
            plans: OnceCell::new(),
            packings: OnceCell::new(),
        }
    }

    /// Does the work for the layout that is likely, before the other analyses' size is known.
    pub fn prepare(&self, layout: Layout, shape: &Shape) -> Result<()> {
        let likely = self
            .choose(layout, shape.values() * LIKELY_FACTS, shape)?
            .layout;
        match likely {
            Layout::Packed => _ = self.packings()?,
            _ => _ = self.plans(),
        }
        let mut with_stream = self.inputs.iter().filter(|_| likely != Layout::Flat);
        with_stream.try_for_each(|input| input.locations().map(drop))
    }

    pub fn plans(&self) -> &[Plan<'a>] {
        self.plans
            .get_or_init(|| self.inputs.par_iter().map(Plan::new).collect())
    }

    pub fn packings(&self) -> Result<&Vec<Packing<'a>>> {
        once(&self.packings, || {
            self.inputs.par_iter().map(Packing::new).collect()
        })
    }

    /// `facts_bytes` is the size of the other analyses' records, which no layout changes.
    pub fn choose(&self, layout: Layout, facts_bytes: u64, shape: &Shape) -> Result<Choice> {
        if layout == Layout::Auto {
            return self.most_readable_that_fits(facts_bytes, shape);
        }
        // Stay well within what a reader is willing to decode.
        let limit = (MAX_FLAT_OPERANDS * OPERAND).min(Budget::new(shape).left() / 4);
        if layout == Layout::Flat && flat_size(self.plans(), limit).is_none() {
            return Err(Error::TooLarge(format!(
                "the flat layout would take over {} MiB; use another --layout",
                limit >> 20
            )));
        }
        Ok(Choice {
            layout,
            flat_defs: layout == Layout::Flat,
            plain_uses: true,
        })
    }

    fn most_readable_that_fits(&self, facts_bytes: u64, shape: &Shape) -> Result<Choice> {
        let measure = || self.code.serialise(false, |bytes| bytes.len() as u64);
        let fits = |bytes: u64| {
            let bytes = facts_bytes + bytes;
            let beside = |size: u64| bytes * 100 <= size * AFFORDABLE_PERCENT;
            bytes <= ALWAYS_AFFORDABLE
                || beside(shape.values() * DENSEST)
                || (beside(shape.values() * SPARSEST)
                    && beside(*self.module_size.get_or_init(measure)))
        };
        let choice = |layout, flat_defs, plain_uses| {
            Ok(Choice {
                layout,
                flat_defs,
                plain_uses,
            })
        };
        let (defs, common) = (self.defs, self.common);
        if fits(common) {
            let plans = self.plans();
            let common = common + plans.iter().map(exact_entries_size).sum::<u64>();
            let flat = flat_size(plans, ALWAYS_AFFORDABLE.max(shape.values() * SPARSEST));
            if flat.is_some_and(|flat| fits(common + flat)) {
                return choice(Layout::Flat, true, true);
            }
            let size = common + plans.iter().map(shared_size).sum::<u64>();
            if fits(size) {
                return choice(Layout::Shared, fits(size + defs), true);
            }
        }
        let packed = |plain_uses| -> Result<u64> {
            let packings = self.packings()?.iter();
            Ok(packings.map(|p| packed_size(p, plain_uses)).sum())
        };
        let defs = defs + self.inputs.iter().map(def_nodes_size).sum::<u64>();
        // Packing is dear, and in vain if the flat sets alone are too large.
        if fits(defs) && fits(packed(true)? + defs) {
            choice(Layout::Packed, true, true)
        } else {
            choice(Layout::Packed, false, fits(packed(true)?))
        }
    }
}

fn node(operands: u64) -> u64 {
    NODE + OPERAND * operands
}

/// What both layouts of nodes need: attachments, calls, trees and the global map.
fn common_size(input: &Input) -> u64 {
    let answers = input.answers;
    let mut size = answers.amls.len() as u64 * (NUMBER + 2 * node(2) + OPERAND);
    size += (answers.symbols.len() + answers.constants.len()) as u64 * node(4);
    size += answers.sets.len() as u64 * node(1);
    for tree in &answers.trees {
        size += match &tree.below {
            Below::Leaf(_) => node(2),
            Below::Children(children) => node(1 + children.len() as u64),
        };
    }
    for (number, function) in answers.functions.iter().enumerate() {
        let uses = input.uses(number).count();
        let values = function.instructions.iter();
        let defs = values.clone().filter(|value| value.set.0 != 0).count();
        let trees = values.filter(|value| value.by_context.is_some()).count();
        size += (defs + trees + uses + function.calls.len()) as u64 * ATTACHMENT;
        size += uses.max(defs) as u64 * ANNOTATED_INSTRUCTION;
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

fn exact_entries_size(plan: &Plan) -> u64 {
    plan.exact_entries.len() as u64 * node(2)
}

fn flat_defs_size(input: &Input) -> u64 {
    let sets = input.answers.sets.iter().zip(&input.is_def);
    let long = sets.filter(|(set, is_def)| **is_def && set.len() > super::lists::SHORT as u64);
    long.map(|(set, _)| node(set.len())).sum()
}

/// What flat `!aa_def` sets need beside their long lists, where nothing else is a node.
fn def_nodes_size(input: &Input) -> u64 {
    let sets = (0..input.is_def.len()).filter(|&set| input.is_def[set]);
    let values = input
        .answers
        .functions
        .iter()
        .flat_map(|f| &f.arguments)
        .count()
        + input.answers.symbols.len();
    sets.clone().count() as u64 * node(2)
        + input.sharing.union_len(sets, input.answers.amls.len()) * (NUMBER + node(1))
        + values as u64 * 2 * ATTACHMENT
}

fn packed_size(packing: &Packing, plain_uses: bool) -> u64 {
    let counts = packing
        .attachment_counts(plain_uses)
        .filter(|&count| count > 0);
    packing.stream_bytes()
        + counts
            .map(|count| ANNOTATED_INSTRUCTION + count * HANDLE_ATTACHMENT)
            .sum::<u64>()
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
