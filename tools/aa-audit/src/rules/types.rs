//! Checks that each typed load reads only what stores of a type that it may meet have written.

use super::Breach;
use crate::judge::pointers::Miss;
use crate::judge::{Check, Tally};
use crate::log::{Log, Unjudged};
use crate::sites::{Site, Sites};
use aa_schema::access_types::AccessTypes;
use rustc_hash::FxHashSet;

/// The root of the types that come from the members which unoptimised code selects.
const DECLARED_ROOT: &str = "member";
const COPIES: &str = "typed-copies";

fn rule_of(types: &AccessTypes, ty: u32) -> &'static str {
    let scalar = |index: u32| &types.scalars[index as usize];
    let own = scalar(types.types[ty as usize].scalar);
    match std::iter::successors(Some(own), |it| it.parent.map(scalar)).last() {
        Some(root) if root.name == DECLARED_ROOT => "typed-members",
        _ => "tbaa",
    }
}

pub fn check(
    types: &AccessTypes,
    assumptions: &[String],
    sites: &Sites,
    log: &Log,
    misses: &[Miss],
    tally: &mut Tally,
) -> Vec<Breach> {
    let checks_copies = assumptions.iter().any(|it| it == COPIES);
    let typed = |number: u32| {
        let access = *sites.watched.get(number as usize)?;
        Some((access, types.of(access.at)?))
    };
    let lost: FxHashSet<_> = misses.iter().map(|miss| miss.site).collect();
    let mut breaches = Vec::new();
    for read in &log.reads {
        let Some(((load, loaded), (store, stored))) = typed(read.reader).zip(typed(read.writer))
        else {
            continue;
        };
        let rule = match read.copy {
            None => rule_of(types, loaded),
            Some(copy) if copy.is_address && checks_copies => COPIES,
            Some(_) => continue,
        };
        let may_meet = types.may_meet(loaded, stored);
        // C copies members that it never set. In a pool they hold what an earlier object left.
        let may_be_stale = load.only_copies && load.cell != store.cell || load.sets_bits;
        if !may_meet && may_be_stale && !lost.contains(&Site::Instruction(load.at)) {
            tally.leave_unjudged(Unjudged::Uninitialised, 1);
            continue;
        }
        tally.count(Check::AccessType, 1);
        if !may_meet {
            let (loaded, stored) = (types.name(loaded), types.name(stored));
            breaches.push(Breach {
                rule,
                at: load.at,
                seen: format!("it read as `{loaded}` what was stored as `{stored}`"),
                writer: Some(store.at),
            });
        }
    }
    breaches
}
