//! One face over stored annotations, whether a module or an index holds them.
//!
//! A module's parts are decoded when first asked for, once. Location and object ids are the file's.
//! Set and tree ids are handed out as nodes are met, so they mean something only to the
//! [`Answers`] that gave them. Every id that comes out is in range.

use roaring::RoaringBitmap;
use std::mem::take;

use super::types::LazyTypes;
use super::{Header, Result, canonical, damaged};
use crate::stored::access_types::AccessTypes;
use crate::stored::model::*;

/// The opened annotations of one module.
pub struct Store<'m> {
    pub(crate) header: Header,
    pub(crate) warnings: Vec<String>,
    pub(crate) points_to: Vec<Analysis<'m>>,
    pub(crate) facts: Vec<FactsTable<'m>>,
    pub(crate) access_types: LazyTypes<'m>,
}

/// One stored points-to analysis.
pub type Analysis<'m> = Box<dyn Answers + 'm>;
/// The stored records of `must`, `strict`, `paths` or a later analysis.
pub type FactsTable<'m> = Box<dyn Records + 'm>;

/// The module-level parts of a [`PointsTo`].
#[derive(Clone, Debug, Default)]
pub struct Tables {
    pub objects: Vec<Object>,
    pub amls: Vec<Aml>,
    pub contents: Vec<SetId>,
    pub symbols: Vec<(Symbol, SetId)>,
    pub constants: Vec<(OperandRef, SetId)>,
    pub escaped: SetId,
    pub unmodelled: Vec<Unmodelled>,
}

/// The parts of a [`PointsTo`], on demand.
pub trait Answers {
    fn name(&self) -> &str;
    fn report(&self) -> &Report;
    fn tables(&self) -> Result<&Tables>;
    /// How many functions the module has, declarations included.
    fn function_count(&self) -> u32;
    fn function(&self, function: u32) -> Result<&FunctionAnswers>;
    fn set(&self, id: SetId) -> Result<&RoaringBitmap>;
    fn tree(&self, id: TreeId) -> Result<&Tree>;
    /// Checks the rules of the format that the other methods have no need to look at.
    fn verify(&self) -> Result<()> {
        Ok(())
    }
}

/// The parts of a [`Facts`], on demand.
pub trait Records {
    fn name(&self) -> &str;
    fn version(&self) -> u32;
    fn report(&self) -> &Report;
    /// The functions that have a record, in rising order.
    fn functions(&self) -> &[u32];
    fn function(&self, function: u32) -> Result<Option<&Record>>;
}

impl<'m> Store<'m> {
    /// Wraps annotations that are already in memory. Their ids are taken on trust.
    pub fn from_annotations(annotations: Annotations) -> Store<'m> {
        let points_to = annotations.points_to.into_iter();
        let facts = annotations.facts.into_iter();
        Store {
            header: Header::detached(annotations.run),
            warnings: Vec::new(),
            points_to: points_to.map(|p| Box::new(Whole::from(p)) as _).collect(),
            facts: facts.map(|f| Box::new(WholeFacts::from(f)) as _).collect(),
            access_types: LazyTypes::new(move || Ok(annotations.access_types.clone())),
        }
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    /// What the user should know before trusting the answers, a line each.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Most precise first.
    pub fn points_to(&self) -> &[Analysis<'m>] {
        &self.points_to
    }

    pub fn facts(&self) -> &[FactsTable<'m>] {
        &self.facts
    }

    pub fn access_types(&self) -> Result<&AccessTypes> {
        self.access_types.get()
    }

    /// Decodes everything, with sets and trees numbered in order of first use and unused ones left
    /// out. Two stores mean the same exactly if this gives equal values.
    pub fn decode_all(&self) -> Result<Annotations> {
        let points_to = self.points_to.iter().map(|p| canonical::points_to(&**p));
        let facts = self.facts.iter().map(|table| canonical::facts(&**table));
        Ok(Annotations {
            run: self.header.run.clone(),
            points_to: points_to.collect::<Result<_>>()?,
            facts: facts.collect::<Result<_>>()?,
            access_types: self.access_types()?.clone(),
        })
    }

    /// Checks that all of the annotations are well formed. Opening checked that they are fresh.
    pub fn verify(&self) -> Result<()> {
        self.decode_all()?;
        self.points_to.iter().try_for_each(|p| p.verify())
    }
}

/// A [`PointsTo`] that is wholly in memory.
struct Whole {
    name: String,
    report: Report,
    tables: Tables,
    functions: Vec<FunctionAnswers>,
    sets: Vec<RoaringBitmap>,
    trees: Vec<Tree>,
}

impl From<PointsTo> for Tables {
    fn from(answers: PointsTo) -> Tables {
        Tables {
            objects: answers.objects,
            amls: answers.amls,
            contents: answers.contents,
            symbols: answers.symbols,
            constants: answers.constants,
            escaped: answers.escaped,
            unmodelled: answers.unmodelled,
        }
    }
}

impl From<PointsTo> for Whole {
    fn from(mut answers: PointsTo) -> Whole {
        Whole {
            name: take(&mut answers.name),
            report: take(&mut answers.report),
            functions: take(&mut answers.functions),
            sets: take(&mut answers.sets),
            trees: take(&mut answers.trees),
            tables: answers.into(),
        }
    }
}

/// The entry of a table, for an id that may be out of range.
pub(crate) fn entry<'a, T>(table: &'a [T], id: u32, what: &str) -> Result<&'a T> {
    let found = table.get(id as usize);
    found.ok_or_else(|| damaged(format!("there is no {what} {id}")))
}

impl Answers for Whole {
    fn name(&self) -> &str {
        &self.name
    }

    fn report(&self) -> &Report {
        &self.report
    }

    fn tables(&self) -> Result<&Tables> {
        Ok(&self.tables)
    }

    fn function_count(&self) -> u32 {
        self.functions.len() as u32
    }

    fn function(&self, function: u32) -> Result<&FunctionAnswers> {
        entry(&self.functions, function, "function")
    }

    fn set(&self, id: SetId) -> Result<&RoaringBitmap> {
        entry(&self.sets, id.0, "set")
    }

    fn tree(&self, id: TreeId) -> Result<&Tree> {
        entry(&self.trees, id.0, "tree")
    }
}

/// A [`Facts`] that is wholly in memory.
struct WholeFacts {
    facts: Facts,
    functions: Vec<u32>,
}

impl From<Facts> for WholeFacts {
    fn from(facts: Facts) -> WholeFacts {
        let functions = facts.functions.iter().map(|entry| entry.0).collect();
        WholeFacts { facts, functions }
    }
}

impl Records for WholeFacts {
    fn name(&self) -> &str {
        &self.facts.name
    }

    fn version(&self) -> u32 {
        self.facts.version
    }

    fn report(&self) -> &Report {
        &self.facts.report
    }

    fn functions(&self) -> &[u32] {
        &self.functions
    }

    fn function(&self, function: u32) -> Result<Option<&Record>> {
        let found = self.functions.binary_search(&function).ok();
        Ok(found.map(|at| &self.facts.functions[at].1))
    }
}
