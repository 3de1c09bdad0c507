//! The locations that an access touches.

use crate::Result;
use crate::handles::table::Table;
use crate::stored::code::Key;
use crate::stored::model::{AmlId, InstRef, ObjectId, Origin, Place, SetId};
use crate::stored::runs::plain;
use roaring::RoaringBitmap;
use rustc_hash::FxBuildHasher;
use std::cell::OnceCell;

/// The bytes that a node touches.
#[derive(Clone, Copy)]
pub(super) enum Bytes {
    /// From a pointer on.
    At(Key, Option<u64>),
    /// At an offset from a pointer that has few offsets, with their number.
    Word(Key, u64, u64),
    /// The arguments in a `va_list`.
    Listed(Key),
    Object(ObjectId),
    /// Of what a call writes, that in the library's memory or in a pointer's objects.
    Printed(SetId, Key),
    /// What the library reads or writes at a call.
    Touched {
        call: InstRef,
        set: SetId,
        is_direct: bool,
        is_aligned: bool,
    },
}

/// Accesses overlap only if one starts within the other, or a pool's object lies in the other.
#[derive(Clone, Default)]
pub(super) struct Footprint {
    pub starts: RoaringBitmap,
    pub covered: RoaringBitmap,
    behind: RoaringBitmap,
}

impl Footprint {
    pub fn new(
        table: Table,
        mut starts: RoaringBitmap,
        mut covered: RoaringBitmap,
    ) -> Result<Self> {
        starts.remove(AmlId::NULL.0);
        covered.remove(AmlId::NULL.0);
        Ok(Footprint {
            behind: plain(table.backing(&starts)?),
            starts: plain(starts),
            covered: plain(covered),
        })
    }

    pub fn whole(table: Table, locations: RoaringBitmap) -> Result<Self> {
        Footprint::new(table, locations.clone(), locations)
    }

    pub fn meets(&self, other: &Footprint) -> bool {
        let reaches = |a: &Footprint, b: &Footprint| {
            !a.covered.is_disjoint(&b.starts) || !a.covered.is_disjoint(&b.behind)
        };
        reaches(self, other) || reaches(other, self)
    }

    pub fn add(&mut self, other: &Footprint) {
        self.starts |= &other.starts;
        self.covered |= &other.covered;
        self.behind |= &other.behind;
    }

    /// Keeps what `known` lacks, and adds that to it.
    pub fn keep_new(&mut self, known: &mut Footprint) {
        self.starts -= &known.starts;
        self.covered -= &known.covered;
        self.behind -= &known.behind;
        known.add(self);
    }

    /// Footprints meet only if these do.
    pub fn locations(&self) -> RoaringBitmap {
        &self.covered | &self.starts | &self.behind
    }

    pub fn without(&self, locations: &RoaringBitmap) -> Footprint {
        Footprint {
            starts: &self.starts - locations,
            covered: &self.covered - locations,
            behind: self.behind.clone(),
        }
    }
}

/// `targets` are those of the pointers of `bytes`.
pub(super) fn make(
    table: Table,
    bytes: Bytes,
    targets: RoaringBitmap,
    has_context: bool,
) -> Result<Footprint> {
    match bytes {
        Bytes::At(_, size) => {
            let covered = table.covered(&targets, size);
            Footprint::new(table, targets, covered)
        }
        Bytes::Word(_, offset, size) => {
            let (mut starts, mut covered) = (RoaringBitmap::new(), RoaringBitmap::new());
            for location in targets.range(AmlId::EXTERNAL.0..).map(|id| table.aml(id)) {
                let Place::Offset(start) = location.place else {
                    covered.insert_range(table.range(location.object));
                    starts.insert_range(table.range(location.object));
                    continue;
                };
                let owner =
                    |byte: u64| table.owner(location.object, start.saturating_add(offset + byte));
                starts.insert(owner(0));
                covered.extend((0..size).map(owner));
            }
            Footprint::new(table, starts, covered)
        }
        Bytes::Listed(_) => {
            let arguments = table.ever_held(&table.whole_objects(&targets))?;
            Footprint::whole(table, table.whole_objects(&arguments))
        }
        Bytes::Printed(set, _) => {
            let printed = table.whole_objects(&targets) | &LibraryMemory::of(table)[0];
            Footprint::whole(table, printed & plain(table.set(set)?.clone()))
        }
        Bytes::Object(object) => Footprint::whole(table, table.range(object).collect()),
        Bytes::Touched {
            set,
            is_direct,
            is_aligned,
            ..
        } => {
            let (mut covered, rests) = with_rests(table, set)?.clone();
            if is_direct && has_context {
                let has_variables = covered.contains(AmlId::EXTERNAL.0);
                let own = &LibraryMemory::of(table)[usize::from(has_variables)];
                covered &= table.whole_objects(&targets) | own;
            }
            let starts = match is_aligned {
                true => &covered - (rests - targets),
                false => covered.clone(),
            };
            Footprint::new(table, starts, covered)
        }
    }
}

/// The library's own memory: without the variables, some of which it defines, and with them.
#[derive(Default)]
pub(super) struct LibraryMemory(OnceCell<[RoaringBitmap; 2]>);

impl LibraryMemory {
    pub fn of(table: Table<'_>) -> &[RoaringBitmap; 2] {
        table.cache.memos.get::<Self>().0.get_or_init(|| {
            let external = table.with_origin(|it| it == Origin::External);
            let variables = table.with_origin(|it| matches!(it, Origin::Variable(_)));
            [external.clone(), external | variables]
        })
    }
}

#[derive(Default)]
struct RestsMemo {
    /// The last location of each object.
    all: OnceCell<RoaringBitmap>,
    of_set: elsa::FrozenMap<SetId, Box<(RoaringBitmap, RoaringBitmap)>, FxBuildHasher>,
}

/// A set, and the rest of each object that has another location in it. The bytes inside any field
/// belong to the rest, where no aligned access then starts.
fn with_rests(table: Table<'_>, id: SetId) -> Result<&(RoaringBitmap, RoaringBitmap)> {
    let RestsMemo { all, of_set } = table.cache.memos.get();
    if let Some(known) = of_set.get(&id) {
        return Ok(known);
    }
    let all = all.get_or_init(|| {
        let objects = (0..table.tables.objects.len() as u32).map(ObjectId);
        objects.map(|it| table.range(it).end - 1).collect()
    });
    let set = plain(table.set(id)?.clone());
    let rests = table.whole_objects(&(&set - all)) & all;
    Ok(of_set.insert(id, Box::new((set, rests))))
}
