//! Addresses in terms of what held when the function was entered, and interned sets of them.
//!
//! There are finitely many: chains of loads end in [`Base::Deep`], and a set that grows too large
//! is folded into strides and then into its roots.

mod sets;

use crate::ir::{ValueId, ids};
use aa_schema::model::Symbol;
use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use indexmap::IndexSet;
use num_integer::gcd;
use rustc_hash::{FxBuildHasher, FxHashMap};
use sets::Derivation;
use smallvec::SmallVec;

ids!(BaseId, SetId);

/// The most loads in one term.
const MAX_DEPTH: u8 = 4;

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
    pub const FORGED: SetId = SetId(3);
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

pub type Addresses = SmallVec<[Address; 36]>;
pub type Sets = SmallVec<[SetId; 8]>;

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
        stride == 1
            || self.distance(other).unsigned_abs().is_multiple_of(stride)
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
        match i64::from(gcd(self.stride, other.stride)) {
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

    /// Its place in the derived order, as one number.
    fn rank(&self) -> u128 {
        let place = u64::from(self.base.as_u32()) << 32 | u64::from(self.offsets.stride);
        let start = u64::from(self.offsets.start.cast_unsigned() ^ 1 << 31);
        u128::from(place) << 64 | u128::from(start << 1 | u64::from(self.by_overlap))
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
    /// Whether only a pointer that is derived from it reaches its memory.
    pub is_private: bool,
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
    derived: FxHashMap<(SetId, Derivation), SetId>,
    wide_unions: FxHashMap<Sets, SetId>,
    /// For each set, the same with every address doubted, once that has been asked for.
    doubted: SecondaryMap<SetId, PackedOption<SetId>>,
    /// The size of a pointer.
    pub word: u32,
    /// How often a set, or memory, was folded.
    pub foldings: u64,
    /// All that has been done with these terms, in the units of the budgets.
    pub work: u64,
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
            derived: FxHashMap::default(),
            wide_unions: FxHashMap::default(),
            doubted: SecondaryMap::new(),
            word,
            foldings: 0,
            work: 0,
        };
        for base in [Base::Unknown, Base::Number, Base::Dead] {
            terms.base(base);
        }
        for set in [
            &[][..],
            &[Address::UNKNOWN],
            &[Address::NUMBER],
            &[Address::FORGED],
        ] {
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
                is_private: matches!(
                    base,
                    Base::Local { .. }
                        | Base::Fresh { .. }
                        | Base::Parameter {
                            exclusive: true,
                            ..
                        }
                ),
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

    /// The same, but unknown memory also stands for a global.
    pub fn coarsest(&mut self, base: BaseId) -> BaseId {
        match self[base].base {
            Base::Global(_) => BaseId::UNKNOWN,
            _ => self.coarsened(base),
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

    /// Any address in the same object.
    pub fn anywhere_in(&self, address: Address) -> Address {
        self.moved(
            Address::of(address.base).doubted(address.by_overlap),
            Offsets::ANY,
        )
    }
}
