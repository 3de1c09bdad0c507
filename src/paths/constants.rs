//! Reads addresses and numbers out of constants.

use super::terms::{Address, Addresses, Base, Offsets, SetId, Terms};
use crate::ir::{CastOp, ConstId, ConstKind, Program};
use aa_schema::model::Symbol;

/// A read that takes more steps than this gives "unknown".
const MAX_STEPS: usize = 64;
/// No object lies below this address. Rust's dangling pointers do.
const FIRST_PAGE_END: u64 = 4096;

/// What a pointer that is made from a number with no address in it may address.
pub fn fixed_address(value: Option<u64>) -> SetId {
    match value {
        Some(value) if value < FIRST_PAGE_END || value.wrapping_neg() < FIRST_PAGE_END => {
            SetId::EMPTY
        }
        Some(_) => SetId::UNKNOWN,
        None => SetId::NUMBER,
    }
}

/// The addresses in `size` bytes of `constant` from `offset` on, and their value if they are one
/// known number.
pub fn read(
    program: &Program,
    terms: &mut Terms,
    constant: ConstId,
    offset: u64,
    size: u32,
) -> (SetId, Option<u64>) {
    let size_of = |constant: ConstId| {
        program.types[program.constants[constant].ty]
            .size
            .unwrap_or(u64::MAX)
    };
    let end = offset.saturating_add(size.into());
    let (mut addresses, mut value) = (Addresses::new(), None);
    // Each constant to look at, with where it starts, how far its address is moved, and whether its
    // value is still that of the bytes.
    let mut pending =
        smallvec::SmallVec::<[_; 2]>::from_elem((constant, 0u64, Offsets::ZERO, true), 1);
    for _ in 0..MAX_STEPS {
        let Some((constant, start, moved, plain)) = pending.pop() else {
            return (terms.set(addresses), value);
        };
        let stop = start.saturating_add(size_of(constant));
        match program.constants[constant].kind {
            ConstKind::Zero if plain && start <= offset && end <= stop && size <= 8 => {
                value = Some(0)
            }
            ConstKind::Int(number) if plain && (start, stop) == (offset, end) => {
                value = Some(number as u64 & super::domain::greatest(size.min(8) * 8));
            }
            ConstKind::Undefined | ConstKind::Zero | ConstKind::Int(_) | ConstKind::Data => {}
            ConstKind::Label(function) => {
                addresses.push(Address {
                    offsets: Offsets::ANY,
                    ..Address::of(terms.base(Base::Global(Symbol::Function(function.as_u32()))))
                });
            }
            ConstKind::Symbol(Symbol::Alias(alias)) => {
                pending.push((program.aliases[alias as usize].target, start, moved, false));
            }
            ConstKind::Symbol(Symbol::IFunc(_)) => addresses.push(Address::UNKNOWN),
            ConstKind::Symbol(symbol) => {
                addresses.push(Address {
                    offsets: moved,
                    ..Address::of(terms.base(Base::Global(symbol)))
                });
            }
            ConstKind::Aggregate(ref elements) => {
                let from = elements
                    .partition_point(|&(at, _)| start + at <= offset)
                    .saturating_sub(1);
                let within = elements[from..]
                    .iter()
                    .take_while(|&&(at, _)| start + at < end)
                    .take(MAX_STEPS);
                pending.extend(within.map(|&(at, element)| (element, start + at, moved, plain)));
            }
            ConstKind::Offset { base, bytes, .. } => {
                pending.push((base, start, moved.plus(Offsets::exactly(bytes)), false));
            }
            ConstKind::Cast(op, inner) => {
                let same_bits = op != CastOp::AddressSpace && size_of(inner) == size_of(constant);
                pending.push((inner, start, moved, plain && same_bits));
            }
            ConstKind::Computed(_) => addresses.push(Address::UNKNOWN),
        }
    }
    (SetId::UNKNOWN, None)
}
