//! One points-to analysis, as the queries see it: sets and trees by id, and each object's locations.

use crate::stored::code::{Key, Operand};
use crate::stored::format::{self, Tables};
use crate::stored::model::*;
use crate::stored::runs::{from_runs, plain, runs};
use crate::{Error, Locations, Reader, Result};
use roaring::{MultiOps, RoaringBitmap};
use rustc_hash::FxHashSet;
use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Range;

/// A call that no tree names.
pub(crate) const NO_CALL: InstRef = InstRef {
    function: u32::MAX,
    index: u32::MAX,
};

#[derive(Clone, Copy)]
pub(crate) struct Table<'r> {
    pub reader: &'r Reader<'r>,
    pub stored: &'r dyn format::Answers,
    pub tables: &'r Tables,
    pub cache: &'r TableCache,
}

pub(crate) struct TableCache {
    /// Where each object's locations start, and last, how many there are.
    starts: Vec<u32>,
    /// The object of each location, packed for the cache's sake.
    owners: Vec<ObjectId>,
    /// The locations of the objects that pool allocators hand out.
    pub pooled: RoaringBitmap,
    pub memos: super::memos::Memos,
}

impl TableCache {
    /// Also checks what the handles on objects rely on.
    fn new(reader: &Reader, tables: &Tables) -> Result<TableCache> {
        let mut starts = Vec::with_capacity(tables.objects.len() + 1);
        for (aml, id) in tables.amls.iter().zip(0..) {
            if aml.object.index() == starts.len() {
                starts.push(id);
            } else if aml.object.index() + 1 != starts.len() {
                return Err(Error::damaged("an object's locations are not consecutive"));
            }
        }
        if starts.len() != tables.objects.len() || tables.contents.len() != tables.amls.len() {
            return Err(Error::damaged(
                "the objects and their locations do not match",
            ));
        }
        starts.push(tables.amls.len() as u32);
        let mut pooled = RoaringBitmap::new();
        for (object, range) in tables.objects.iter().zip(starts.windows(2)) {
            check_object(reader, object)?;
            if object.backing != SetId::EMPTY {
                pooled.insert_range(range[0]..range[1]);
            }
        }
        Ok(TableCache {
            starts,
            owners: tables.amls.iter().map(|it| it.object).collect(),
            pooled,
            memos: Default::default(),
        })
    }
}

fn check_object(reader: &Reader, object: &Object) -> Result<()> {
    for &call in &object.context {
        reader.checked_instruction(call)?;
    }
    let exists = match object.origin {
        Origin::Null | Origin::External => true,
        Origin::Variable(index) => (index as usize) < reader.outline.variables.len(),
        Origin::Function(function) | Origin::Variadic { function } => {
            reader.checked_function(function).is_ok()
        }
        Origin::Stack(at) | Origin::Heap(at) | Origin::Pool(at) => {
            reader.checked_instruction(at).is_ok()
        }
        Origin::ByValue { function, argument } => {
            (argument as usize) < reader.checked_function(function)?.arguments().len()
        }
    };
    match exists {
        true => Ok(()),
        false => Err(Error::damaged("an object's origin is not in the module")),
    }
}

impl<'r> Table<'r> {
    pub fn open(reader: &'r Reader<'r>, index: usize) -> Result<Table<'r>> {
        let stored = &*reader.store().points_to()[index];
        let tables = stored.tables()?;
        let cache = match reader.tables[index].get() {
            Some(cache) => cache,
            None => {
                let cache = TableCache::new(reader, tables)?;
                reader.tables[index].get_or_init(|| cache)
            }
        };
        Ok(Table {
            reader,
            stored,
            tables,
            cache,
        })
    }

    pub fn name(self) -> &'r str {
        self.stored.name()
    }

    pub fn is(self, other: Table) -> bool {
        std::ptr::eq(self.cache, other.cache)
    }

    pub fn set(self, id: SetId) -> Result<&'r RoaringBitmap> {
        Ok(self.stored.set(id)?)
    }

    pub fn union(self, sets: impl IntoIterator<Item = SetId>) -> Result<RoaringBitmap> {
        (sets.into_iter().map(|id| self.set(id).cloned().map(plain))).union()
    }

    pub fn tree(self, id: TreeId) -> Result<&'r Tree> {
        Ok(self.stored.tree(id)?)
    }

    pub fn locations(self, id: SetId) -> Result<Locations<'r>> {
        Ok(Locations {
            table: self,
            set: Cow::Borrowed(self.set(id)?),
        })
    }

    pub fn owned(self, set: RoaringBitmap) -> Locations<'r> {
        Locations {
            table: self,
            set: Cow::Owned(set),
        }
    }

    pub fn aml(self, id: u32) -> &'r Aml {
        &self.tables.amls[id as usize]
    }

    pub fn object(self, id: ObjectId) -> &'r Object {
        &self.tables.objects[id.index()]
    }

    /// The ids of an object's locations.
    pub fn range(self, object: ObjectId) -> Range<u32> {
        self.cache.starts[object.index()]..self.cache.starts[object.index() + 1]
    }

    /// The ids of the locations of the object that has this one.
    pub fn around(self, location: u32) -> Range<u32> {
        self.range(self.cache.owners[location as usize])
    }

    /// Every location of the objects whose origin is wanted.
    pub fn with_origin(self, is_wanted: impl Fn(Origin) -> bool) -> RoaringBitmap {
        let objects = (0..).map(ObjectId).zip(&self.tables.objects);
        let wanted = objects.filter(|it| is_wanted(it.1.origin));
        from_runs(&Vec::from_iter(wanted.map(|it| self.range(it.0))))
    }

    /// The objects that have a location in `set`.
    pub fn objects_in(self, set: &RoaringBitmap) -> impl Iterator<Item = ObjectId> {
        let (mut ids, owners) = (set.iter(), &self.cache.owners);
        let mut objects = 0..0;
        std::iter::from_fn(move || {
            while objects.is_empty() {
                let run = ids.next_range()?;
                let first = owners[*run.start() as usize].0.max(objects.end);
                objects = first..owners[*run.end() as usize].0 + 1;
            }
            objects.next().map(ObjectId)
        })
    }

    /// Every location of the objects that have one in `set`.
    pub fn whole_objects(self, set: &RoaringBitmap) -> RoaringBitmap {
        let whole = |run: Range<u32>| self.around(run.start).start..self.around(run.end - 1).end;
        from_runs(&Vec::from_iter(runs(set).map(whole)))
    }

    pub fn function(self, index: u32) -> Result<&'r FunctionAnswers> {
        let function = self.reader.checked_function(index)?;
        let answers = self.stored.function(index)?;
        if answers.instructions.len() != function.instructions().len()
            || answers.arguments.len() != function.arguments().len()
        {
            let name = function.name();
            return Err(Error::damaged(format!(
                "the answers for {name} do not fit its code"
            )));
        }
        Ok(answers)
    }

    pub fn call(self, at: InstRef) -> Result<Option<&'r CallAnswers>> {
        let calls = &self.function(at.function)?.calls;
        let found = calls.binary_search_by_key(&at.index, |call| call.instruction);
        Ok(found.ok().map(|index| &calls[index]))
    }

    /// The stored answer for a value of the IR.
    pub fn answer(self, key: Key) -> Result<ValueAnswer> {
        fn find<K: Ord>(sorted: &[(K, SetId)], key: K) -> ValueAnswer {
            let found = sorted.binary_search_by(|entry| entry.0.cmp(&key));
            ValueAnswer {
                set: found.map_or(SetId::EMPTY, |index| sorted[index].1),
                by_context: None,
            }
        }
        Ok(match key {
            Key::Argument { function, index } => {
                let arguments = &self.function(function)?.arguments;
                arguments.get(index as usize).copied().unwrap_or_default()
            }
            Key::Instruction(at) => self.function(at.function)?.instructions[at.index as usize],
            Key::Symbol(symbol) => find(&self.tables.symbols, symbol),
            Key::Constant(first_use) => find(&self.tables.constants, first_use),
            Key::Source(_) | Key::Nothing => ValueAnswer::default(),
        })
    }

    /// What a location holds just before an instruction.
    pub fn held(self, location: u32, at: InstRef) -> Result<Held> {
        let memory = &self.function(at.function)?.memory;
        let wanted = (at.index, AmlId(location));
        Ok(
            match memory.binary_search_by_key(&wanted, |it| (it.instruction, it.location)) {
                Ok(index) => Held::Tree(memory[index].holds),
                Err(_) => Held::Set(self.tables.contents[location as usize]),
            },
        )
    }

    /// Follows `calls`, innermost first, as far down as the tree goes.
    pub fn descend(self, mut node: TreeId, calls: &[InstRef]) -> Result<TreeId> {
        for &call in calls {
            let Below::Children(children) = &self.tree(node)?.below else {
                break;
            };
            let Some(next) = self.child_for(children, call)? else {
                break;
            };
            node = next;
        }
        Ok(node)
    }

    /// The child for `call`, else the one for all other callers, which sorts first.
    fn child_for(self, children: &[TreeId], call: InstRef) -> Result<Option<TreeId>> {
        let mut rest = children;
        while let Some(&middle) = rest.get(rest.len() / 2) {
            rest = match self.tree(middle)?.site.cmp(&Some(call)) {
                Ordering::Equal => return Ok(Some(middle)),
                Ordering::Less => &rest[rest.len() / 2 + 1..],
                Ordering::Greater => &rest[..rest.len() / 2],
            };
        }
        match children.first() {
            Some(&first) if self.tree(first)?.site.is_none() => Ok(Some(first)),
            _ => Ok(None),
        }
    }

    /// The union of a tree's leaves.
    pub fn tree_set(self, root: TreeId) -> Result<Cow<'r, RoaringBitmap>> {
        let (mut seen, mut leaves) = (FxHashSet::default(), Vec::new());
        let mut pending = vec![root];
        while let Some(node) = pending.pop() {
            match &self.tree(node)?.below {
                Below::Leaf(set) => leaves.push(*set),
                Below::Children(children) => {
                    pending.extend(children.iter().filter(|&&child| seen.insert(child)));
                }
            }
        }
        leaves.sort_unstable();
        leaves.dedup();
        Ok(match leaves[..] {
            [only] => Cow::Borrowed(self.set(only)?),
            _ => Cow::Owned(self.union(leaves)?),
        })
    }

    /// The set in the context `calls`.
    pub fn held_in(self, held: Held, calls: &[InstRef]) -> Result<Cow<'r, RoaringBitmap>> {
        match held {
            Held::Set(set) => Ok(Cow::Borrowed(self.set(set)?)),
            Held::Tree(root) => self.tree_set(self.descend(root, calls)?),
        }
    }

    /// Checks that the answers fit the code.
    pub fn verify(self) -> Result<()> {
        for function in self.reader.functions() {
            for call in &self.function(function.index)?.calls {
                if !(function.instruction(call.instruction)).is_some_and(|it| it.is_call()) {
                    return Err(Error::damaged("a call site is not a call"));
                }
            }
        }
        for &(at, _) in &self.tables.constants {
            let instruction = self.reader.checked_instruction(at.instruction)?;
            let operand = instruction.data().operands.get(at.operand as usize);
            let body = instruction.function().body();
            if !matches!(operand, Some(&it @ Operand::Constant(_))
                if body.key(at.instruction.function, it) == Key::Constant(at))
            {
                return Err(Error::damaged("a constant is not named by its first use"));
            }
        }
        Ok(())
    }
}

/// A set, which may depend on the context.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Held {
    Set(SetId),
    Tree(TreeId),
}

impl From<ValueAnswer> for Held {
    fn from(answer: ValueAnswer) -> Held {
        answer.by_context.map_or(Held::Set(answer.set), Held::Tree)
    }
}
