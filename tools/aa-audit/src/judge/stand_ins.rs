//! Which locations of an analysis may stand for an address that a run showed.
//!
//! Mostly that is the address's own location and no other. The exceptions are the objects that
//! have no memory of their own in the audited program: those of a pool, of an allocator that does
//! not use `malloc`, of variadic arguments, and of most parts of the library's memory.

use crate::log::Seen;
use crate::places::locations_of;
use aa_schema::format::{Answers, Result, Tables};
use aa_schema::model::{AmlId, ObjectId, Origin, SetId};
use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;
use std::rc::Rc;

pub struct StandIns<'a> {
    tables: &'a Tables,
    /// Sets of locations, each with the locations that overlap them.
    overlays: Vec<(RoaringBitmap, RoaringBitmap)>,
    variadic: RoaringBitmap,
    known: FxHashMap<Seen, Rc<RoaringBitmap>>,
}

fn siblings(tables: &Tables, location: AmlId) -> RoaringBitmap {
    let object = tables
        .amls
        .get(location.index())
        .map(|location| location.object);
    object
        .map_or(0..0, |object| locations_of(tables, object))
        .collect()
}

impl<'a> StandIns<'a> {
    pub fn new(answers: &'a dyn Answers, foreign: &[AmlId]) -> Result<Self> {
        let tables = answers.tables()?;
        let mut variadic = RoaringBitmap::new();
        let mut pools: FxHashMap<SetId, RoaringBitmap> = FxHashMap::default();
        for (id, object) in (0..).zip(&tables.objects) {
            let holder = match object.origin {
                Origin::Variadic { .. } => &mut variadic,
                Origin::Pool(_) | Origin::External => pools.entry(object.backing).or_default(),
                _ => continue,
            };
            holder.insert_range(locations_of(tables, ObjectId(id)));
        }
        let foreign = foreign
            .iter()
            .flat_map(|&location| siblings(tables, location));
        let mut overlays = vec![([AmlId::EXTERNAL.0].into(), foreign.collect())];
        for (backing, pool) in pools {
            overlays.push((answers.set(backing)?.clone(), pool));
        }
        Ok(StandIns {
            tables,
            overlays,
            variadic,
            known: FxHashMap::default(),
        })
    }

    pub fn of(&mut self, seen: Seen) -> Rc<RoaringBitmap> {
        if let Some(known) = self.known.get(&seen) {
            return known.clone();
        }
        let external = RoaringBitmap::from([AmlId::EXTERNAL.0]);
        let mut locations = match seen {
            Seen::Location(location) => [location.0].into(),
            Seen::Object(location) => siblings(self.tables, location),
            Seen::ObjectOrExternal(location) => siblings(self.tables, location) | external,
            Seen::NativeStack => &self.variadic | external,
            Seen::Owned(name) => {
                let mut objects = (0..).zip(&self.tables.objects);
                match objects.find(|(_, it)| it.origin == Origin::External && it.name == name) {
                    // No other part of the library's memory may stand for it.
                    Some((id, _)) => {
                        let own: RoaringBitmap = locations_of(self.tables, ObjectId(id)).collect();
                        return self
                            .known
                            .entry(seen)
                            .or_insert(Rc::new(own | external))
                            .clone();
                    }
                    None => external,
                }
            }
            Seen::Unlisted(_) | Seen::Unjudged(_) => RoaringBitmap::new(),
        };
        // A pool may be carved from another pool's object.
        let mut size = 0;
        while std::mem::replace(&mut size, locations.len()) < locations.len() {
            for (backing, overlay) in &self.overlays {
                if !backing.is_disjoint(&locations) {
                    locations |= overlay;
                }
            }
        }
        self.known.entry(seen).or_insert(Rc::new(locations)).clone()
    }
}
