//! The payload of version 4: a head, and then parts that a question reads only if it needs them.

use super::StoredFacts;
use super::v1::*;
use super::wire::{Bytes, List, Str, Wire, records};
use crate::stored::format::check;
use crate::stored::{code, format, model};

/// How many trees share a part.
pub(super) const TREES_PER_PART: usize = 1024;

pub(super) struct Head {
    pub header: format::Header,
    pub analyses: Vec<Listed>,
    pub facts: Vec<StoredFacts>,
    pub access_types: Vec<u8>,
    /// The length and checksum of each part.
    pub directory: Vec<(u64, u64)>,
}

/// A points-to analysis. Its parts are its tables, and then its sets, trees and functions.
pub(super) struct Listed {
    pub name: String,
    pub report: model::Report,
    pub counts: check::Counts,
}

impl Listed {
    pub fn tree_parts(&self) -> usize {
        (self.counts.trees as usize).div_ceil(TREES_PER_PART)
    }
}

/// The rest of the head. What a reader cannot go on without is here, under the head's checksum.
pub(super) struct PackedCode {
    pub outline: code::Outline,
    pub scopes: Vec<u8>,
    /// For each function, its body and its variables.
    pub functions: Vec<(Vec<u8>, Vec<u8>)>,
}

records! {
    Start for Head {
        header: Header,
        analyses: List<Analysis>,
        facts: List<Facts>,
        access_types: Bytes,
        directory: List<(u64, u64)>,
    };
    Analysis for Listed { name: Str, report: Report, counts: Counts };
    Counts for check::Counts { amls: u32, sets: u32, trees: u32 };
    Code for PackedCode {
        outline: Module,
        scopes: Bytes,
        functions: List<(Bytes, Bytes)>,
    };
    Tables for model::PointsTo {
        objects: List<Object>,
        amls: List<Aml>,
        contents: List<SetId>,
        symbols: List<(Symbol, SetId)>,
        constants: List<(Use, SetId)>,
        escaped: SetId,
        unmodelled: List<Unmodelled>,
    } absent { name, report, sets, trees, functions };
}

/// A body, and then its inlined calls.
pub(super) enum WholeBody {}

impl Wire<code::Body> for WholeBody {
    fn write(body: &code::Body, out: &mut Vec<u8>) {
        Body::write(body, out);
        super::v3::Inlining::write(&body.inlining, out);
    }

    fn read(input: &mut &[u8]) -> Option<code::Body> {
        let body = Body::read(input)?;
        let inlining = super::v3::Inlining::read(input)?;
        Some(code::Body { inlining, ..body })
    }
}
