//! Addresses in terms of what held when the function was entered, and interned sets of them.
//!
//! There are finitely many: chains of loads end in [`Base::Deep`], and a set that grows too large
//! is folded into strides and then into its roots.

use crate::ir::{ValueId, ids};
use aa_schema::model::Symbol;
use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

ids!(BaseId, SetId);

/// The most loads in one term.
const MAX_DEPTH: u8 = 4;
/// The most addresses in a set, less those that cannot be folded.
const MAX_ADDRESSES: usize = 32;
/// The most offsets from one base in a set that grows around a loop.
const MAX_GROWING_OFFSETS: usize = 4;
/// The most addresses in such a set.
const MAX_GROWING_ADDRESSES: usize = 12;

impl BaseId {
    pub const UNKNOWN: BaseId = BaseId(0);
    pub const NUMBER: BaseId = BaseId(1);
    pub const DEAD: BaseId = BaseId(2);
}

impl SetId {
    /// Null, a constant or an undefined value.
    pub const EMPTY: SetId = SetId(0);
    pub const UNKNOWN: SetId = SetId(1);
    pub const NUMBER: SetId = SetId(2);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    /// Anything that unknown code can reach.
    Unknown,
    /// A computed number. Used as an address, it may be any.
    Number,
    /// A stack slot of a function that has returned.
    Dead,
    /// The part of an LLVM parameter at this byte offset. What is reached through an `exclusive`
    /// one is reached through no other.
    Parameter {
        index: u32,
        part: u32,
        exclusive: bool,
    },
    Global(Symbol),
    /// What the address held on entry.
    Loaded(Address),
    /// Any address that one or more loads from this base gave on entry.
    Deep(BaseId),
    Local {
        slot: ValueId,
        many: bool,
    },
    /// The `index`th block that the call `site` allocated the last time that it ran, or `many` such.
    Fresh {
        site: ValueId,
        index: u8,
        many: bool,
    },
}

/// The byte offsets `start + k * stride`, for any integer `k`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Offsets {
    pub stride: u32,
    pub start: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address {
    pub base: BaseId,
    pub offsets: Offsets,
    /// Set if it gets here only when two differently named places are one.
    pub by_overlap: bool,
}

pub type Addresses = SmallVec<[Address; 8]>;

pub fn gcd(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

impl Offsets {
    pub const ZERO: Offsets = Offsets {
        stride: 0,
        start: 0,
    };
    pub const ANY: Offsets = Offsets {
        stride: 1,
        start: 0,
    };

    pub fn new(start: i64, stride: u64) -> Offsets {
        match (i32::try_from(start), u32::try_from(stride)) {
            (Ok(start), Ok(stride)) => Offsets { stride, start },
            _ => Offsets::ANY,
        }
    }

    pub fn exactly(bytes: i64) -> Offsets {
        Offsets::new(bytes, 0)
    }

    pub fn is_exact(self) -> bool {
        self.stride == 0
    }

    pub fn plus(self, other: Offsets) -> Offsets {
        if !self.is_exact()
            && self.covers(Offsets {
                start: self.start.wrapping_add(other.start),
                ..other
            })
        {
            return self;
        }
        let stride = gcd(self.stride.into(), other.stride.into());
        Offsets::new(i64::from(self.start) + i64::from(other.start), stride)
    }

    fn distance(self, other: Offsets) -> i64 {
        i64::from(other.start) - i64::from(self.start)
    }

    pub fn covers(self, other: Offsets) -> bool {
        let stride = u64::from(self.stride);
        self.distance(other).unsigned_abs().is_multiple_of(stride)
            && u64::from(other.stride).is_multiple_of(stride)
    }

    pub fn join(self, other: Offsets) -> Offsets {
        let strides = gcd(self.stride.into(), other.stride.into());
        Offsets::new(
            self.start.into(),
            gcd(strides, self.distance(other).unsigned_abs()),
        )
    }

    /// Whether `size` bytes from one of these may meet `other_size` bytes from one of `other`.
    pub fn overlaps(self, size: u32, other: Offsets, other_size: u32) -> bool {
        let (ahead, size, other_size) =
            (self.distance(other), i64::from(size), i64::from(other_size));
        match gcd(self.stride.into(), other.stride.into()) as i64 {
            0 => ahead < size && -ahead < other_size,
            stride => ahead.rem_euclid(stride) < size || (-ahead).rem_euclid(stride) < other_size,
        }
    }
}

impl Address {
    pub const UNKNOWN: Address = Address::of(BaseId::UNKNOWN);
    pub const NUMBER: Address = Address::of(BaseId::NUMBER);
    /// An address that a write of a number may have rebuilt, were it to land on a pointer.
    pub const FORGED: Address = Address::NUMBER.doubted(true);

    pub const fn of(base: BaseId) -> Address {
        Address {
            base,
            offsets: Offsets::ZERO,
            by_overlap: false,
        }
    }

    pub const fn doubted(mut self, by_overlap: bool) -> Address {
        self.by_overlap |= by_overlap;
        self
    }

    pub fn undoubted(self) -> Address {
        Address {
            by_overlap: false,
            ..self
        }
    }

    fn covers(self, other: Address) -> bool {
        self.base == other.base
            && self.by_overlap <= other.by_overlap
            && self.offsets.covers(other.offsets)
    }
}

/// What follows from a base's definition.
#[derive(Clone, Copy, Debug)]
pub struct Nature {
    pub base: Base,
    /// The base that its chain of loads starts from.
    pub root: BaseId,
    pub depth: u8,
    /// Whether it is one address in any one run.
    pub single: bool,
}

impl Nature {
    /// Whether the function, or one that it called, created the memory.
    pub fn is_own(&self) -> bool {
        matches!(self.base, Base::Local { .. } | Base::Fresh { .. })
    }

    /// Whether it has no offsets to tell apart.
    fn is_shapeless(&self) -> bool {
        matches!(
            self.base,
            Base::Unknown | Base::Number | Base::Dead | Base::Deep(_)
        )
    }
}

#[derive(Clone, Debug)]
pub struct Terms {
    natures: PrimaryMap<BaseId, Nature>,
    base_ids: FxHashMap<Base, BaseId>,
    sets: IndexSet<SmallVec<[Address; 2]>, FxBuildHasher>,
    unions: FxHashMap<(SetId, SetId), SetId>,
    /// The size of a pointer.
    pub word: u32,
    /// How often a set, or memory, was folded.
    pub foldings: u64,
}

impl std::ops::Index<BaseId> for Terms {
    type Output = Nature;

    fn index(&self, base: BaseId) -> &Nature {
        &self.natures[base]
    }
}

impl std::ops::Index<SetId> for Terms {
    type Output = [Address];

    fn index(&self, set: SetId) -> &[Address] {
        &self.sets[set.index()]
    }
}

impl Terms {
    pub fn new(word: u32) -> Terms {
        let mut terms = Terms {
            natures: PrimaryMap::new(),
            base_ids: FxHashMap::default(),
            sets: IndexSet::default(),
            unions: FxHashMap::default(),
            word,
            foldings: 0,
        };
        for base in [Base::Unknown, Base::Number, Base::Dead] {
            terms.base(base);
        }
        for set in [&[][..], &[Address::UNKNOWN], &[Address::NUMBER]] {
            terms.intern(set);
        }
        terms
    }

    pub fn base(&mut self, base: Base) -> BaseId {
        *self.base_ids.entry(base).or_insert_with(|| {
            let (root, depth, single) = match base {
                Base::Loaded(from) => {
                    let holder = self.natures[from.base];
                    (
                        holder.root,
                        holder.depth + 1,
                        holder.single && from.offsets.is_exact(),
                    )
                }
                Base::Deep(from) => (self.natures[from].root, self.natures[from].depth + 1, false),
                Base::Parameter { .. } | Base::Global(_) => (self.natures.next_key(), 0, true),
                Base::Local { many, .. } | Base::Fresh { many, .. } => {
                    (self.natures.next_key(), 0, !many)
                }
                Base::Unknown | Base::Number | Base::Dead => (self.natures.next_key(), 0, false),
            };
            self.natures.push(Nature {
                base,
                root,
                depth,
                single,
            })
        })
    }

    pub fn find(&self, base: Base) -> Option<BaseId> {
        self.base_ids.get(&base).copied()
    }

    /// Every base, each after those that it is defined by.
    pub fn bases(&self) -> impl ExactSizeIterator<Item = (BaseId, &Nature)> {
        self.natures.iter()
    }

    pub fn is_from_parameter(&self, base: BaseId) -> bool {
        matches!(self[self[base].root].base, Base::Parameter { .. })
    }

    /// What `from` held on entry. A load that `walks` a linked structure is followed only once.
    pub fn loaded(&mut self, from: Address, walks: bool) -> Address {
        let nature = self[from.base];
        let base = if nature.is_shapeless() {
            from.base
        } else if nature.depth >= if walks { 1 } else { MAX_DEPTH } {
            self.base(Base::Deep(from.base))
        } else {
            self.base(Base::Loaded(from.undoubted()))
        };
        Address::of(base).doubted(from.by_overlap)
    }

    /// All that one or more loads from `base` gave on entry.
    pub fn deep(&mut self, base: BaseId) -> BaseId {
        if self[base].is_shapeless() {
            base
        } else {
            self.base(Base::Deep(base))
        }
    }

    /// A base without loads at known offsets that covers `base`.
    pub fn coarsened(&mut self, base: BaseId) -> BaseId {
        match self[base] {
            Nature { depth: 0, .. } => base,
            Nature { root, .. } if self.is_from_parameter(base) => self.deep(root),
            _ => BaseId::UNKNOWN,
        }
    }

    pub fn moved(&self, address: Address, by: Offsets) -> Address {
        if self[address.base].is_shapeless() {
            return address;
        }
        Address {
            offsets: address.offsets.plus(by),
            ..address
        }
    }

    pub fn shifted(&mut self, set: SetId, by: Offsets) -> SetId {
        if by == Offsets::ZERO {
            return set;
        }
        self.set(
            self[set]
                .iter()
                .map(|&address| self.moved(address, by))
                .collect(),
        )
    }

    pub fn doubted(&mut self, set: SetId) -> SetId {
        self.set(
            self[set]
                .iter()
                .map(|address| address.doubted(true))
                .collect(),
        )
    }

    /// For bytes whose offsets are no longer told apart, so that numbers lie among the pointers.
    pub fn with_numbers_doubted(&mut self, set: SetId) -> SetId {
        self.set(
            self[set]
                .iter()
                .map(|address| address.doubted(address.base == BaseId::NUMBER))
                .collect(),
        )
    }

    pub fn only(&mut self, base: Base) -> SetId {
        let address = Address::of(self.base(base));
        self.intern(&[address])
    }

    fn intern(&mut self, addresses: &[Address]) -> SetId {
        let known = self.sets.get_index_of(addresses);
        SetId::new(known.unwrap_or_else(|| self.sets.insert_full(addresses.into()).0))
    }

    pub fn set(&mut self, mut addresses: Addresses) -> SetId {
        self.tidy(&mut addresses);
        self.fold(&mut addresses, MAX_ADDRESSES);
        self.intern(&addresses)
    }

    pub fn union(&mut self, a: SetId, b: SetId) -> SetId {
        let (a, b) = (a.min(b), a.max(b));
        if a == b || a == SetId::EMPTY {
            return b;
        }
        if let Some(&known) = self.unions.get(&(a, b)) {
            return known;
        }
        let union = self.set(self[a].iter().chain(&self[b]).copied().collect());
        self.unions.insert((a, b), union);
        union
    }

    /// The union, folded early if it is larger than `earlier`, so that loops soon settle.
    pub fn widened(&mut self, earlier: SetId, other: SetId) -> SetId {
        let union = self.union(earlier, other);
        if union == earlier || self[union].len() <= MAX_GROWING_OFFSETS {
            return union;
        }
        let mut addresses = Addresses::from(&self[union]);
        self.fold_offsets(&mut addresses, MAX_GROWING_OFFSETS);
        self.fold(&mut addresses, MAX_GROWING_ADDRESSES);
        self.intern(&addresses)
    }

    /// Sorts, and drops each address that another covers.
    fn tidy(&self, addresses: &mut Addresses) {
        if addresses.len() < 2 {
            return;
        }
        addresses.sort_unstable();
        addresses.dedup();
        let deep: SmallVec<[(BaseId, bool); 4]> = (addresses.iter())
            .filter_map(|address| match self[address.base].base {
                Base::Deep(from) => Some((from, address.by_overlap)),
                Base::Unknown => Some((BaseId::UNKNOWN, address.by_overlap)),
                _ => None,
            })
            .collect();
        let mut kept = Addresses::new();
        for run in addresses.chunk_by(|a, b| a.base == b.base) {
            for (index, &address) in run.iter().enumerate() {
                // Of two that cover each other, the first stays.
                let covered = |(place, &other): (usize, &Address)| {
                    other.covers(address) && (place < index || !address.covers(other))
                };
                let below = |&(from, by_overlap): &(BaseId, bool)| {
                    by_overlap <= address.by_overlap && self.lies_below(address.base, from)
                };
                if !run.iter().enumerate().any(covered) && !deep.iter().any(below) {
                    kept.push(address);
                }
            }
        }
        *addresses = kept;
    }

    /// Whether `base` is another name for some of what loads from `from` give. Unknown code can load
    /// whatever the globals hold.
    fn lies_below(&self, base: BaseId, from: BaseId) -> bool {
        if from == BaseId::UNKNOWN {
            return self[base].depth > 0 && !self.is_from_parameter(base);
        }
        let mut at = base;
        while let Base::Loaded(Address { base: holder, .. }) | Base::Deep(holder) = self[at].base {
            if holder == from {
                return self[base].base != Base::Deep(from);
            }
            at = holder;
        }
        false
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
        self.fold_offsets(addresses, 2);
        // What comes only by overlap is given up first.
        for sure in [false, true] {
            if addresses.len() > most {
                for address in addresses
                    .iter_mut()
                    .filter(|address| address.by_overlap || sure)
                {
                    let base = match self[address.base].base {
                        Base::Global(_) => BaseId::UNKNOWN,
                        _ => self.coarsened(address.base),
                    };
                    if base != address.base {
                        *address = Address::of(base).doubted(address.by_overlap);
                    }
                }
                self.tidy(addresses);
            }
        }
    }
}
