//! Which accesses may meet.
//!
//! Places reached from different parameters or globals may be one place. The function's own objects
//! meet no other place until unknown code can reach them.

use super::{ByteRange, Machine};
use crate::paths::terms::{Address, Base, BaseId, Offsets, SetId};

/// Whether `size` bytes at `inner` lie within `outer_size` bytes at `outer`.
pub fn within(inner: Offsets, size: u32, outer: Offsets, outer_size: u32) -> bool {
    let ahead = i64::from(inner.start) - i64::from(outer.start);
    inner.is_exact()
        && outer.is_exact()
        && ahead >= 0
        && ahead + i64::from(size) <= outer_size.into()
}

impl Machine<'_> {
    pub(super) fn has_escaped(&self, base: BaseId) -> bool {
        self.terms.has_base(self.totals.escaped, base)
    }

    /// Whether accesses through the two may meet, whatever their offsets.
    pub(super) fn may_overlap(&self, a: BaseId, b: BaseId) -> bool {
        let (a, b) = (a.min(b), a.max(b));
        let [first, second] = [&self.terms[a], &self.terms[b]];
        if a == b {
            return !first.single && !first.is_own();
        }
        match a {
            BaseId::NUMBER => true,
            BaseId::DEAD => false,
            BaseId::UNKNOWN => !second.is_private || self.has_escaped(b),
            _ => {
                !first.is_private
                    && !second.is_private
                    && !matches!(
                        (first.base, second.base),
                        (Base::Global(_), Base::Global(_))
                    )
            }
        }
    }

    pub(super) fn may_meet(
        &self,
        place: ByteRange,
        base: BaseId,
        offsets: Offsets,
        size: u32,
    ) -> bool {
        (place.base == base
            && Offsets::exactly(place.offset.into()).overlaps(place.size, offsets, size))
            || self.may_overlap(place.base, base)
    }

    pub(super) fn is_untouched(&self, place: ByteRange) -> bool {
        !(self.memory.iter()).any(|cell| self.may_meet(place, cell.base, cell.offsets, cell.size))
    }

    /// The one run-time address that the set stands for, if there is one.
    pub(super) fn only_address(&mut self, set: SetId) -> Option<Address> {
        let address = match self.terms[set] {
            [address] => address,
            [Address::FORGED, address] => {
                self.totals.trusts = true;
                address
            }
            _ => return None,
        };
        (self.terms[address.base].single && address.offsets.is_exact() && !address.by_overlap)
            .then_some(address)
    }
}
