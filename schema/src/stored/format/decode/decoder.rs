//! The module being decoded, and checked access to its metadata.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::stored::format::code::Code;
use crate::stored::format::limits::{Budget, deeper};
use crate::stored::format::rows::{Numbering, Row};
use crate::stored::format::store::entry;
use crate::stored::format::{Error, Result, Shape, damaged, packed};
use crate::stored::model::{InstRef, Record};
use aa_llvm::Metadata;

/// What reading one operand costs from the budget.
const OPERAND_COST: usize = 4;

pub struct Decoder<'m> {
    pub code: Code<'m>,
    pub shape: Shape,
    pub budget: Rc<Budget>,
    /// Whether the major version of LLVM in use is the one that wrote the file.
    pub is_same_llvm: bool,
    /// For each function's number in the file, its number in the module.
    functions: Vec<Option<u32>>,
}

pub fn malformed(what: &str) -> Error {
    damaged(format!("{what} is malformed"))
}

pub fn number(operand: Metadata, what: &str) -> Result<u32> {
    let number = operand.int().and_then(|int| u32::try_from(int).ok());
    number.ok_or_else(|| malformed(what))
}

impl<'m> Decoder<'m> {
    pub fn new(code: Code<'m>) -> Decoder<'m> {
        let shape = code.shape();
        Decoder {
            budget: Rc::new(Budget::new(&shape)),
            code,
            shape,
            is_same_llvm: true,
            functions: Vec::new(),
        }
    }

    pub fn operands(&self, node: Metadata<'m>, what: &str) -> Result<Vec<Metadata<'m>>> {
        let operands = node.operands().ok_or_else(|| malformed(what))?;
        self.budget.spend(OPERAND_COST * (1 + operands.len()))?;
        Ok(operands)
    }

    pub fn text(&self, operand: Metadata<'m>, what: &str) -> Result<String> {
        let bytes = operand.bytes().ok_or_else(|| malformed(what))?;
        self.budget.spend(bytes.len())?;
        packed::utf8(bytes).map(str::to_owned)
    }

    /// Reads operands that hold only numbers, text and nodes of those.
    pub fn row<T>(
        &self,
        operands: &[Metadata<'m>],
        what: &'static str,
        read: impl FnOnce(Row) -> Result<T>,
    ) -> Result<T> {
        read(Row::new(&self.records(operands, what, 0)?, what))
    }

    fn records(&self, operands: &[Metadata<'m>], what: &str, depth: u32) -> Result<Vec<Record>> {
        let depth = deeper(depth, what)?;
        self.budget.spend(operands.len() * size_of::<Record>())?;
        let record = |&operand: &Metadata<'m>| {
            if let Some(int) = operand.int() {
                Ok(Record::Int(int))
            } else if operand.is_null() {
                Ok(Record::List(Vec::new()))
            } else if operand.bytes().is_some() {
                self.text(operand, what).map(Record::Text)
            } else {
                let operands = self.operands(operand, what)?;
                self.records(&operands, what, depth).map(Record::List)
            }
        };
        operands.iter().map(record).collect()
    }

    /// Reads nodes that each start with a key.
    pub fn keyed(&self, nodes: &[Metadata<'m>]) -> Result<Keyed<'m>> {
        let record = |&node| {
            let mut operands = self.operands(node, "a record")?;
            let key = operands.first().and_then(|key| key.bytes());
            let key = key.ok_or_else(|| damaged("a record has no key"))?;
            operands.remove(0);
            Ok((key, operands))
        };
        nodes.iter().map(record).collect::<Result<_>>().map(Keyed)
    }

    /// Checks that a function still has all the attachments that an analysis gave it.
    pub fn check_attachments(
        &self,
        function: u32,
        analysis: &str,
        found: usize,
        written: usize,
    ) -> Result<()> {
        // Another version of LLVM rebuilds the calls of changed intrinsics without metadata.
        if found == written || !self.is_same_llvm {
            return Ok(());
        }
        let name = self.code.functions[function as usize].value.name();
        Err(damaged(format!(
            "{name:?} has {found} attachments of {analysis}, and {written} were written"
        )))
    }

    /// Works out what the file's function numbers mean, from the numbers and names that intrinsics
    /// had. LLVM may move, rename or drop those, and keeps all other functions in order.
    pub fn renumber(&mut self, intrinsics: &[(u32, String)]) -> Result<()> {
        let numbered = (0_u32..).zip(&self.code.functions);
        let (today, others): (Vec<_>, Vec<_>) = numbered.partition(|(_, f)| f.is_intrinsic());
        let by_name: FxHashMap<String, u32> =
            today.iter().map(|(n, f)| (f.value.name(), *n)).collect();
        let mut others = others.into_iter().map(|(number, _)| Some(number));
        let mut functions = Vec::new();
        for (number, name) in intrinsics {
            let gap = (*number as usize).checked_sub(functions.len());
            functions.extend(others.by_ref().take(gap.unwrap_or(0)));
            if functions.len() != *number as usize {
                return Err(malformed("the list of intrinsics"));
            }
            functions.push(by_name.get(name).copied());
        }
        functions.extend(others);
        self.functions = functions;
        Ok(())
    }
}

impl Numbering for Decoder<'_> {
    fn function(&self, stored: u32) -> Result<Option<u32>> {
        entry(&self.functions, stored, "function").copied()
    }

    fn call(&self, id: u32) -> Result<InstRef> {
        let call = self.code.calls.get((id as usize).wrapping_sub(1)).copied();
        call.ok_or_else(|| damaged(format!("there is no call site {id}")))
    }
}

/// Records by key. Those that nobody asks for belong to later versions.
pub struct Keyed<'m>(Vec<(&'m [u8], Vec<Metadata<'m>>)>);

impl<'m> Keyed<'m> {
    pub fn all(&self, key: &str) -> impl Iterator<Item = &[Metadata<'m>]> {
        let matching = self
            .0
            .iter()
            .filter(move |record| record.0 == key.as_bytes());
        matching.map(|record| &record.1[..])
    }

    /// The operands after `key`; none if the record is left out.
    pub fn optional(&self, key: &str) -> &[Metadata<'m>] {
        self.all(key).next().unwrap_or_default()
    }

    /// The first `N` operands after `key`.
    pub fn required<const N: usize>(&self, key: &str) -> Result<[Metadata<'m>; N]> {
        let operands = self.optional(key).first_chunk().copied();
        operands.ok_or_else(|| damaged(format!("the record {key:?} is missing or too short")))
    }
}
