//! Operations on sets of addresses. Each keeps its result small, and most remember it.

use super::{Address, Addresses, Base, BaseId, Offsets, SetId, Sets, Terms};
use cranelift_entity::EntityRef;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;
use std::hash::BuildHasher;

/// The most addresses in a set, less those that cannot be folded.
const MAX_ADDRESSES: usize = 32;
/// The most in a set that names escaped objects of the function's own by overlap.
const MAX_WITH_ESCAPED_BY_OVERLAP: usize = 16;
/// The most offsets from one base in a set that grows around a loop.
const MAX_GROWING_OFFSETS: usize = 4;
/// The most addresses in such a set.
const MAX_GROWING_ADDRESSES: usize = 12;

/// How a set is made from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Derivation {
    Union(SetId),
    Shifted(Offsets),
    Widened,
    Abridged { escaped: SetId },
}

impl Terms {
    fn derive(
        &mut self,
        set: SetId,
        how: Derivation,
        make: impl FnOnce(&mut Terms) -> SetId,
    ) -> SetId {
        if let Some(&known) = self.derived.get(&(set, how)) {
            return known;
        }
        let made = make(self);
        self.derived.insert((set, how), made);
        made
    }

    fn mapped(&mut self, set: SetId, change: impl Fn(&Terms, Address) -> Address) -> SetId {
        let mut addresses = Addresses::from_slice(&self[set]);
        for address in &mut addresses {
            *address = change(self, *address);
        }
        if addresses[..] == self[set] {
            return set;
        }
        self.set(addresses)
    }

    pub fn shifted(&mut self, set: SetId, by: Offsets) -> SetId {
        if by == Offsets::ZERO || set <= SetId::FORGED {
            return set;
        }
        self.derive(set, Derivation::Shifted(by), |terms| {
            terms.mapped(set, |terms, address| terms.moved(address, by))
        })
    }

    pub fn doubted(&mut self, set: SetId) -> SetId {
        if let Some(known) = self.doubted[set].expand() {
            return known;
        }
        let doubted = self.mapped(set, |_, address| address.doubted(true));
        self.doubted[set] = doubted.into();
        doubted
    }

    pub fn doubted_if(&mut self, set: SetId, by_overlap: bool) -> SetId {
        if by_overlap { self.doubted(set) } else { set }
    }

    /// For bytes whose offsets are no longer told apart, so that numbers lie among the pointers.
    pub fn with_numbers_doubted(&mut self, set: SetId) -> SetId {
        if !self[set]
            .iter()
            .take(2)
            .any(|&address| address == Address::NUMBER)
        {
            return set;
        }
        self.mapped(set, |_, address| {
            address.doubted(address.base == BaseId::NUMBER)
        })
    }

    /// The function's own objects have no common base to be folded into. But once they have escaped,
    /// unknown memory covers them, and stands in for those that a large set names only vaguely.
    pub fn abridged(&mut self, set: SetId, escaped: SetId) -> SetId {
        if self[set].len() <= MAX_WITH_ESCAPED_BY_OVERLAP || escaped == SetId::EMPTY {
            return set;
        }
        self.derive(set, Derivation::Abridged { escaped }, |terms| {
            let stages = [(MAX_WITH_ESCAPED_BY_OVERLAP, false), (MAX_ADDRESSES, true)];
            stages.into_iter().fold(set, |set, (most, sure)| {
                if terms[set].len() <= most {
                    return set;
                }
                let abridged = terms.mapped(set, |terms, address| {
                    let is_vague = address.by_overlap || (sure && !address.offsets.is_exact());
                    if is_vague
                        && terms[address.base].is_own()
                        && terms.has_base(escaped, address.base)
                    {
                        Address::UNKNOWN.doubted(address.by_overlap)
                    } else {
                        address
                    }
                });
                terms.foldings += u64::from(abridged != set);
                abridged
            })
        })
    }

    pub fn has_base(&self, set: SetId, base: BaseId) -> bool {
        (self[set].binary_search_by_key(&base, |address| address.base)).is_ok()
    }

    pub fn only(&mut self, base: Base) -> SetId {
        let address = Address::of(self.base(base));
        self.intern(&[address])
    }

    pub(super) fn intern(&mut self, addresses: &[Address]) -> SetId {
        let known = self.sets.get_index_of(addresses);
        SetId::new(known.unwrap_or_else(|| self.sets.insert_full(addresses.into()).0))
    }

    pub fn set(&mut self, mut addresses: Addresses) -> SetId {
        if addresses.is_empty() {
            return SetId::EMPTY;
        }
        self.work += 2 + addresses.len() as u64;
        self.tidy(&mut addresses);
        self.fold(&mut addresses, MAX_ADDRESSES);
        self.intern(&addresses)
    }

    pub fn union(&mut self, a: SetId, b: SetId) -> SetId {
        let (a, b) = (a.min(b), a.max(b));
        if a == b || a == SetId::EMPTY {
            return b;
        }
        self.derive(a, Derivation::Union(b), |terms| {
            let (mut left, mut right) = (&terms[a], &terms[b]);
            let mut merged = Addresses::new();
            while let ([x, after_x @ ..], [y, after_y @ ..]) = (left, right) {
                let order = x.rank().cmp(&y.rank());
                merged.push(if order.is_le() { *x } else { *y });
                left = if order.is_le() { after_x } else { left };
                right = if order.is_ge() { after_y } else { right };
            }
            merged.extend_from_slice(left);
            merged.extend_from_slice(right);
            terms.work += 1 + merged.len() as u64 / 8;
            let whole = [a, b]
                .into_iter()
                .find(|&set| terms[set].len() == merged.len());
            whole.unwrap_or_else(|| terms.set(merged))
        })
    }

    pub fn union_of(&mut self, mut sets: Sets) -> SetId {
        self.work += sets.len() as u64 / 2;
        sets.sort_unstable();
        sets.dedup();
        sets.retain(|set| *set != SetId::EMPTY);
        match sets[..] {
            [] => return SetId::EMPTY,
            [only] => return only,
            [a, b] => return self.union(a, b),
            _ => {}
        }
        if let Some(&known) = self.wide_unions.get(&sets) {
            return known;
        }
        // The sets have most addresses in common, and a small cache keeps those from being sorted.
        let mut recent = [None; 128];
        let mut addresses = Addresses::new();
        for &set in &sets {
            self.work += self[set].len() as u64 / 8;
            for &address in &self[set] {
                let slot = FxBuildHasher.hash_one(address) as usize % recent.len();
                if recent[slot].replace(address) != Some(address) {
                    addresses.push(address);
                }
            }
        }
        let union = self.set(addresses);
        self.wide_unions.insert(sets, union);
        union
    }

    /// The union. With `widen` it is folded early if it is larger than `earlier`, so that loops
    /// soon settle.
    pub fn joined(&mut self, earlier: SetId, other: SetId, widen: bool) -> SetId {
        let union = self.union(earlier, other);
        if !widen || union == earlier || self[union].len() <= MAX_GROWING_OFFSETS {
            return union;
        }
        self.derive(union, Derivation::Widened, |terms| {
            let mut addresses = Addresses::from_slice(&terms[union]);
            terms.work += addresses.len() as u64;
            terms.fold_offsets(&mut addresses, MAX_GROWING_OFFSETS);
            terms.fold(&mut addresses, MAX_GROWING_ADDRESSES);
            terms.intern(&addresses)
        })
    }

    /// Sorts, and drops each address that another covers.
    fn tidy(&self, addresses: &mut Addresses) {
        if addresses.len() < 2 {
            return;
        }
        addresses.sort_unstable_by_key(Address::rank);
        addresses.dedup();
        let mut deep = SmallVec::<[(BaseId, bool); 16]>::new();
        for address in addresses.iter() {
            match self[address.base].base {
                Base::Deep(from) => deep.push((from, address.by_overlap)),
                Base::Unknown => deep.push((BaseId::UNKNOWN, address.by_overlap)),
                _ => {}
            }
        }
        let all = addresses.as_mut_slice();
        let (mut kept, mut run, mut below) = (0, 0..0, None);
        for index in 0..all.len() {
            let address = all[index];
            if index == run.end {
                let length = all[index..]
                    .iter()
                    .take_while(|it| it.base == address.base)
                    .count();
                run = kept..index + length;
                below = self.lies_below(address.base, &deep);
            }
            // Of two that cover each other, the first stays.
            let is_covered = below.is_some_and(|by_overlap| by_overlap <= address.by_overlap)
                || all[run.start..kept]
                    .iter()
                    .any(|earlier| earlier.covers(address))
                || (all[index + 1..run.end].iter())
                    .any(|later| later.covers(address) && !address.covers(*later));
            if !is_covered {
                all[kept] = address;
                kept += 1;
            }
        }
        addresses.truncate(kept);
    }

    /// Whether `base` is another name for some of what loads from one of `deep` give, and if so,
    /// whether only from those that come by overlap. Unknown code can load whatever globals hold.
    fn lies_below(&self, base: BaseId, deep: &[(BaseId, bool)]) -> Option<bool> {
        if deep.is_empty() || self[base].depth == 0 {
            return None;
        }
        let mut least: Option<bool> = None;
        let mut look_up = |holder: BaseId| {
            for &(_, by_overlap) in deep.iter().filter(|(from, _)| *from == holder) {
                least = Some(by_overlap && least != Some(false));
            }
        };
        if !self.is_from_parameter(base) {
            look_up(BaseId::UNKNOWN);
        }
        let mut at = match self[base].base {
            Base::Deep(from) => from,
            _ => base,
        };
        while let Base::Loaded(Address { base: holder, .. }) | Base::Deep(holder) = self[at].base {
            look_up(holder);
            at = holder;
        }
        least
    }

    fn fold_offsets(&mut self, addresses: &mut Addresses, most: usize) {
        for run in addresses.chunk_by_mut(|a, b| a.base == b.base) {
            if run.len() > most {
                let all = run
                    .iter()
                    .fold(run[0].offsets, |all, next| all.join(next.offsets));
                run.iter_mut().for_each(|address| address.offsets = all);
            }
        }
        self.tidy(addresses);
    }

    fn fold(&mut self, addresses: &mut Addresses, most: usize) {
        if addresses.len() <= most {
            return;
        }
        self.foldings += 1;
        self.work += addresses.len() as u64;
        self.fold_offsets(addresses, 2);
        // What comes only by overlap is given up first.
        for sure in [false, true] {
            if addresses.len() > most {
                for address in addresses
                    .iter_mut()
                    .filter(|address| address.by_overlap || sure)
                {
                    let base = self.coarsest(address.base);
                    if base != address.base {
                        *address = Address::of(base).doubted(address.by_overlap);
                    }
                }
                self.tidy(addresses);
            }
        }
    }
}
