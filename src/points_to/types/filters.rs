//! Picks the types of accesses that are worth filtering memory by.

use super::access_types;
use crate::ir::Program;
use crate::options::Config;
use aa_schema::access_types::AccessTypes;

/// A type that is no member of a struct and meets more types than this would make them all one.
const MOST_PARTNERS: usize = 16;

pub fn filtering_types(program: &Program, config: &Config) -> AccessTypes {
    let mut table = access_types(program, config);
    let all = 0..table.types.len() as u32;
    let is_specific = |ty: u32| {
        let mut partners = all.clone().filter(|&other| table.may_meet(ty, other));
        !table.types[ty as usize].members.is_empty() || partners.nth(MOST_PARTNERS).is_none()
    };
    let specific: Vec<bool> = all.clone().map(is_specific).collect();
    table.accesses.retain(|access| specific[access.1 as usize]);
    table
}
