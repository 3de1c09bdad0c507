//! Reads from a model where its function moves data, whether or not that is an address.
//!
//! A model says of a `number` only that it is no address. So it is taken to be computed from all that
//! the function reads, and from each argument that serves as neither an address nor a length.

use super::{Effect, Length, Model, Models, Owner, Term, When, from_attributes};
use crate::ir::Program;
use aa_schema::model::Facts;
use aa_schema::transfers::{self, Inputs, OUTSIDE, Transfer, argument_bit};

/// A record for each declared function that has a model, if any has.
pub fn record(program: &Program, models: &Models) -> Option<Facts> {
    let declared = program.functions.iter().filter(|it| !it.1.is_defined());
    let records = declared.filter_map(|(id, function)| {
        let found =
            (models.function(function).map(of)).or_else(|| Some(of(&from_attributes(function)?)));
        Some((id.as_u32(), found?.encode()))
    });
    let facts = Facts {
        name: transfers::NAME.to_owned(),
        version: transfers::VERSION,
        functions: records.collect(),
        ..Facts::default()
    };
    (!facts.functions.is_empty()).then_some(facts)
}

#[derive(Default)]
struct Found {
    inputs: Inputs,
    has_number: bool,
}

#[derive(Default)]
struct Survey {
    addresses: u64,
    lengths: u64,
    reads: bool,
    channels: Vec<String>,
    is_indirect: bool,
    has_offsets: bool,
    is_unknown: bool,
}

fn of(model: &Model) -> Transfer {
    let (mut survey, mut keeps) = (Survey::default(), Vec::new());
    let (mut result, mut written, mut unused) =
        (Found::default(), Found::default(), Found::default());
    result.has_number = !model
        .effects
        .iter()
        .any(|it| matches!(it, Effect::Return(_)));
    model
        .allocation
        .iter()
        .for_each(|it| survey.length(it.size));
    for effect in &model.effects {
        match effect {
            Effect::Return(value) => survey.value(value, &mut result),
            Effect::Read { address, length } => survey.read(address, *length),
            Effect::Write {
                address,
                length,
                value,
            } => {
                survey.address(address);
                survey.length(*length);
                let is_errno = *address == Term::Owned(Owner::Errno);
                survey.value(value, if is_errno { &mut unused } else { &mut written });
                // The block is then no longer the result's or an argument's.
                survey.is_indirect |= *value == Term::New;
            }
            Effect::Copy { to, from, length } => {
                survey.address(to);
                survey.read(from, *length);
                written.inputs.bytes = true;
            }
            Effect::Keep { name, value } => {
                survey.value(value, &mut written);
                keeps.push(name.clone());
            }
            Effect::Escape(_) => survey.is_unknown = true,
            Effect::Free(block) => survey.address(block),
            Effect::Call {
                callee,
                arguments,
                when,
            } => {
                survey.address(callee);
                arguments
                    .iter()
                    .for_each(|it| survey.value(it, &mut written));
                keeps.extend((*when != When::Now).then(|| OUTSIDE.to_owned()));
                survey.is_indirect = true;
            }
        }
    }
    if survey.is_unknown || model.runs_anything {
        return Transfer::worst(true);
    }
    Transfer {
        result: survey.finish(result, survey.addresses),
        written: survey.finish(written, survey.addresses | survey.lengths),
        keeps: distinct(keeps),
        is_direct: !survey.is_indirect,
        is_aligned: !survey.has_offsets,
    }
}

fn distinct(mut names: Vec<String>) -> Vec<String> {
    names.sort();
    names.dedup();
    names
}

fn from_argument(first: u32) -> u64 {
    !(argument_bit(first) - 1)
}

impl Survey {
    fn finish(&self, mut found: Found, not_data: u64) -> Inputs {
        if found.has_number {
            found.inputs.arguments |= !not_data;
            found.inputs.bytes |= self.reads;
            found.inputs.channels.extend_from_slice(&self.channels);
        }
        found.inputs.channels = distinct(found.inputs.channels);
        found.inputs
    }

    fn length(&mut self, length: Length) {
        self.lengths |= match length {
            Length::Argument(index) => argument_bit(index),
            Length::Product(count, size) => argument_bit(count) | argument_bit(size),
            _ => 0,
        };
    }

    fn read(&mut self, address: &Term, length: Length) {
        self.reads = true;
        self.address(address);
        self.length(length);
    }

    fn address(&mut self, term: &Term) {
        match term {
            Term::Argument(index) => self.addresses |= argument_bit(*index),
            Term::Offset(inner, _) => {
                self.has_offsets = true;
                self.address(inner);
            }
            Term::Element(inner, length) => {
                self.length(*length);
                self.address(inner);
            }
            Term::Onward(inner) | Term::Anywhere(inner) | Term::Unless(_, inner) => {
                self.address(inner)
            }
            Term::Union(terms) => terms.iter().for_each(|it| self.address(it)),
            Term::Contents(inner, length) => {
                self.is_indirect = true;
                self.read(inner, *length);
            }
            Term::Unknown => self.is_unknown = true,
            Term::Kept(_) | Term::Symbols(_) | Term::CallResult => self.is_indirect = true,
            _ => {}
        }
    }

    fn value(&mut self, term: &Term, found: &mut Found) {
        match term {
            Term::Argument(index) => found.inputs.arguments |= argument_bit(*index),
            Term::ArgumentsFrom(first) => found.inputs.arguments |= from_argument(*first),
            Term::Printed { format } => {
                found.inputs.arguments |= from_argument(format + 1);
                (found.inputs.bytes, self.reads) = (true, true);
            }
            Term::Contents(address, length) => {
                self.read(address, *length);
                found.inputs.bytes = true;
            }
            Term::Kept(name) => {
                found.inputs.channels.push(name.clone());
                self.channels.push(name.clone());
            }
            Term::Number => found.has_number = true,
            Term::Unknown => self.is_unknown = true,
            // Where in the object it points is a number too, as for `strchr`.
            Term::Onward(inner) | Term::Anywhere(inner) | Term::Element(inner, _) => {
                found.has_number = true;
                self.value(inner, found);
            }
            Term::Offset(inner, _) | Term::Unless(_, inner) => self.value(inner, found),
            Term::Union(terms) => terms.iter().for_each(|it| self.value(it, found)),
            _ => {}
        }
    }
}
