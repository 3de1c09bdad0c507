//! Remembers what a narrowing makes of one span, for each type of object.
//!
//! A wide set has objects of thousands of types, nearly all of which get the same few verdicts.

use super::NarrowingId;
use crate::points_to::sets::SpanId;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// All is forgotten once it takes more than this.
const MOST_BYTES: usize = 32 << 20;

/// The spans that an address is given.
pub type Verdict = SmallVec<[SpanId; 2]>;

#[derive(Default)]
pub struct Row {
    pub distinct: Vec<Verdict>,
    /// By type: one more than a position in `distinct`, or 0.
    positions: Vec<u8>,
}

impl Row {
    /// The position in `distinct` of the verdict on `ty`.
    #[inline]
    pub fn position(&mut self, ty: usize, judge: impl FnOnce() -> Verdict) -> usize {
        match self.positions.get(ty) {
            Some(&known @ 1..) => usize::from(known) - 1,
            _ => self.add(ty, judge()),
        }
    }

    fn add(&mut self, ty: usize, verdict: Verdict) -> usize {
        let known = self.distinct.iter().position(|it| *it == verdict);
        let position = known.unwrap_or(self.distinct.len());
        self.distinct.extend(known.is_none().then_some(verdict));
        self.positions.resize(self.positions.len().max(ty + 1), 0);
        self.positions[ty] = u8::try_from(position + 1).unwrap_or(0);
        position
    }

    fn bytes(&self) -> usize {
        2 * size_of::<Row>() + size_of_val(&self.distinct[..]) + self.positions.len()
    }
}

#[derive(Default)]
pub struct Verdicts {
    rows: FxHashMap<(SpanId, NarrowingId), Row>,
    pub bytes: usize,
}

impl Verdicts {
    pub fn take(&mut self, key: (SpanId, NarrowingId)) -> Row {
        let row = self.rows.remove(&key);
        self.bytes -= row.as_ref().map_or(0, Row::bytes);
        row.unwrap_or_default()
    }

    pub fn put_back(&mut self, key: (SpanId, NarrowingId), row: Row) {
        if self.bytes > MOST_BYTES {
            *self = Verdicts::default();
        }
        self.bytes += row.bytes();
        self.rows.insert(key, row);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use cranelift_entity::EntityRef;

    #[test]
    fn a_row_has_room_for_any_number_of_verdicts() {
        let (mut row, mut judged) = (Row::default(), 0);
        let verdict = |ty: usize| Verdict::from_slice(&[SpanId::new(ty % 300)]);
        for ty in (0..600).chain(0..600) {
            let position = row.position(ty, || {
                judged += 1;
                verdict(ty)
            });
            assert_eq!(row.distinct[position], verdict(ty));
        }
        assert_eq!((row.distinct.len(), judged), (300, 600 + 2 * (300 - 255)));
    }
}
