//! Where a value may point, as one function sees it: the domain of `flows`.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

/// A set of a function's parameters, by position.
pub type Parameters = u16;

/// Later parameters count as the last of these.
const PARAMETERS: usize = 12;
const FIRST_STACK: usize = 2 * PARAMETERS + 2;
const FIRST_HEAP: usize = 64;
pub const ROOTS: usize = 128;

pub fn parameter_bit(index: usize) -> Parameters {
    1 << index.min(PARAMETERS - 1)
}

/// Each parameter has two roots: what it points to, and all that lies behind that. So have the
/// globals together. The function's own objects have one each, until they must share.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Roots(u128);

impl Roots {
    pub const NONE: Roots = Roots(0);
    pub const GIVEN: Roots = Roots((1 << (2 * PARAMETERS)) - 1);
    pub const GLOBAL: Roots = Roots(1 << (2 * PARAMETERS));
    pub const BEHIND_GLOBAL: Roots = Roots(2 << (2 * PARAMETERS));
    pub const OUTSIDE: Roots = Roots((1 << FIRST_STACK) - 1);
    /// The roots for what is found by loading.
    pub const BEHIND: Roots = Roots(Roots::OUTSIDE.0 / 3 * 2);
    /// The roots for what the parameters themselves point to.
    pub const PASSED: Roots = Roots(Roots::GIVEN.0 / 3);
    pub const HEAP: Roots = Roots(u128::MAX << FIRST_HEAP);
    pub const OWN: Roots = Roots(!Roots::OUTSIDE.0);

    pub fn parameter(index: usize) -> Roots {
        Roots(1 << (2 * index.min(PARAMETERS - 1)))
    }

    pub fn stack(number: usize) -> Roots {
        Roots(1 << (FIRST_STACK + number % (FIRST_HEAP - FIRST_STACK)))
    }

    pub fn heap(number: usize) -> Roots {
        Roots(1 << (FIRST_HEAP + number % (ROOTS - FIRST_HEAP)))
    }

    pub fn single(index: usize) -> Roots {
        Roots(1 << index)
    }

    pub fn any(self) -> bool {
        self.0 != 0
    }

    pub fn meets(self, other: Roots) -> bool {
        (self & other).any()
    }

    pub fn when(self, condition: bool) -> Roots {
        if condition { self } else { Roots::NONE }
    }

    /// What lay behind these roots when the function was entered.
    pub fn behind(self) -> Roots {
        Roots(self.0 | (self - Roots::BEHIND).0 << 1) & Roots::BEHIND
    }

    pub fn parameters(self) -> Parameters {
        let given = (self & Roots::GIVEN).indices();
        given.fold(0, |all, index| all | parameter_bit(index / 2))
    }

    pub fn indices(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let lowest = self.any().then(|| self.0.trailing_zeros() as usize)?;
            self.0 &= self.0 - 1;
            Some(lowest)
        })
    }
}

impl BitOr for Roots {
    type Output = Roots;
    fn bitor(self, other: Roots) -> Roots {
        Roots(self.0 | other.0)
    }
}

impl BitOrAssign for Roots {
    fn bitor_assign(&mut self, other: Roots) {
        self.0 |= other.0;
    }
}

impl BitAnd for Roots {
    type Output = Roots;
    fn bitand(self, other: Roots) -> Roots {
        Roots(self.0 & other.0)
    }
}

impl Sub for Roots {
    type Output = Roots;
    fn sub(self, other: Roots) -> Roots {
        Roots(self.0 & !other.0)
    }
}
