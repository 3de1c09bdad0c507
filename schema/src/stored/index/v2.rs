//! The payload of version 2: that of version 1, and then the types of accesses.

use super::Payload;
use super::wire::{Bytes, Wire};

/// Turns a payload of version 1 into one of this version.
#[cfg(test)]
pub(super) fn extend(mut payload: Vec<u8>, access_types: &Vec<u8>) -> Vec<u8> {
    Bytes::write(access_types, &mut payload);
    payload
}

pub(super) fn read(input: &mut &[u8]) -> Option<Payload> {
    let mut payload = super::v1::read(input)?;
    payload.access_types = Bytes::read(input)?;
    Some(payload)
}
