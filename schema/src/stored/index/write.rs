//! Writes an index of the current version.

use super::v4::{self, Head, Listed, PackedCode, TREES_PER_PART};
use super::wire::{Bytes, List, Str, Wire};
use super::{StoredFacts, container, v1};
use crate::stored::code::{CodeReader, LlvmCode, Variable};
use crate::stored::format::check::Counts;
use crate::stored::format::facts::PackedFacts;
use crate::stored::format::{Header, Result, types};
use crate::stored::model::{Annotations, Facts, PointsTo};
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

fn bytes_of<T: ?Sized>(value: &T, write: impl FnOnce(&T, &mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(value, &mut bytes);
    bytes.shrink_to_fit();
    bytes
}

/// The part of an index that describes the code.
#[doc(hidden)]
pub struct IndexedCode {
    in_head: Vec<u8>,
    /// The text of each function.
    parts: Vec<Vec<u8>>,
}

impl IndexedCode {
    /// This prints the module, which is much quicker before it has its annotations.
    pub fn of(module: aa_llvm::Module) -> IndexedCode {
        let source = LlvmCode::new(module, None);
        source.expect_all_text();
        let outline = source.outline();
        let function = |function| {
            let body = bytes_of(&source.body(function), v4::WholeBody::write);
            let variables = bytes_of(
                &whole_variables(&source, function),
                List::<v1::Variable>::write,
            );
            (
                (body, variables),
                bytes_of(&source.text(function), List::<Str>::write),
            )
        };
        let (functions, parts) = (0..outline.functions.len() as u32).map(function).unzip();
        let scopes = source.scopes();
        let code = PackedCode {
            outline,
            scopes: bytes_of(&scopes, v1::Scopes::write),
            functions,
        };
        IndexedCode {
            in_head: bytes_of(&code, v4::Code::write),
            parts,
        }
    }

    /// The bytes of the whole index.
    pub fn index(&self, header: &Header, annotations: &Annotations) -> Result<Vec<u8>> {
        let stored = |facts: &Facts| {
            Ok(StoredFacts {
                name: facts.name.clone(),
                version: facts.version,
                report: facts.report.clone(),
                packed: PackedFacts::new(facts)?,
            })
        };
        let listed = |answers: &PointsTo| Listed {
            name: answers.name.clone(),
            report: answers.report.clone(),
            counts: Counts::of(answers),
        };
        let answers: Vec<_> = annotations.points_to.iter().flat_map(parts).collect();
        let parts = || self.parts.iter().chain(&answers);
        let head = Head {
            header: header.clone(),
            analyses: annotations.points_to.iter().map(listed).collect(),
            facts: annotations
                .facts
                .par_iter()
                .map(stored)
                .collect::<Result<_>>()?,
            access_types: types::pack(&annotations.access_types)?,
            directory: parts().map(|it| (it.len() as u64, xxh3_64(it))).collect(),
        };
        let mut head = bytes_of(&head, v4::Start::write);
        head.extend(&self.in_head);
        let length = (head.len() as u64).to_le_bytes();
        let payload = [&length[..], &head]
            .into_iter()
            .chain(parts().map(Vec::as_slice));
        Ok(container::join(&Vec::from_iter(payload)))
    }
}

fn parts(answers: &PointsTo) -> Vec<Vec<u8>> {
    let mut parts = vec![bytes_of(answers, v4::Tables::write)];
    parts.par_extend(answers.sets.par_iter().map(|it| bytes_of(it, Bytes::write)));
    let trees = answers.trees.par_chunks(TREES_PER_PART);
    parts.par_extend(trees.map(|it| bytes_of(it, List::<v1::Tree>::write_items)));
    parts.par_extend((answers.functions.par_iter()).map(|it| bytes_of(it, v1::Answers::write)));
    parts
}

fn whole_variables(source: &dyn CodeReader, function: u32) -> Vec<Variable> {
    let homes = std::cell::OnceCell::new();
    let mut variables = source.variables(function);
    for variable in &mut variables {
        variable.bindings =
            variable.all_bindings(|| homes.get_or_init(|| source.homes(function)).as_slice());
    }
    variables
}
