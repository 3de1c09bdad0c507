//! An address modulo a small power of two.

/// The largest modulus that is kept.
const MAX_MODULUS: u32 = 64;

/// The low bits of an address, under a leading 1: the modulus plus the residue. So of two phases
/// of one address, the greater says more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Phase(u8);

impl Default for Phase {
    /// Nothing is known.
    fn default() -> Phase {
        Phase(1)
    }
}

impl Phase {
    /// `modulus` is a power of two.
    fn new(modulus: u32, address: i64) -> Phase {
        Phase((modulus | address as u32 & (modulus - 1)) as u8)
    }

    /// The phase of a multiple of `alignment`.
    pub fn aligned(alignment: u32) -> Phase {
        Phase::new(1 << (alignment | MAX_MODULUS).trailing_zeros(), 0)
    }

    pub fn modulus(self) -> u32 {
        1 << self.0.ilog2()
    }

    pub fn residue(self) -> u32 {
        u32::from(self.0) - self.modulus()
    }

    /// The phase after adding `bytes` and any multiple of `stride`.
    pub fn plus(self, bytes: i64, stride: i64) -> Phase {
        let modulus = 1 << (stride | i64::from(self.modulus())).trailing_zeros();
        Phase::new(modulus, bytes.wrapping_add(self.0.into()))
    }

    /// Whether `size` bytes in this phase share none with `other_size` bytes in the other.
    pub(crate) fn misses(self, size: u64, other: Phase, other_size: u64) -> bool {
        let modulus = self.modulus().min(other.modulus());
        let ahead = u32::from(other.0.wrapping_sub(self.0)) & (modulus - 1);
        size <= ahead.into() && other_size <= (modulus - ahead).into()
    }
}

impl From<Phase> for i64 {
    fn from(phase: Phase) -> i64 {
        phase.0.into()
    }
}

impl TryFrom<i64> for Phase {
    type Error = ();

    fn try_from(number: i64) -> Result<Phase, ()> {
        let is_valid = (1..i64::from(2 * MAX_MODULUS)).contains(&number);
        is_valid.then_some(Phase(number as u8)).ok_or(())
    }
}
