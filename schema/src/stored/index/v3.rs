//! The payload of version 3: that of version 2, and then each function's inlined calls.

use super::Payload;
use super::v1::Position;
use super::wire::{List, Str, Wire, records};
use crate::stored::code;

records! {
    Inlining for code::Inlining {
        callees: List<(Str, Str)>,
        calls: List<InlinedCall>,
        runs: List<(u32, Option<u32>)>,
    };
    InlinedCall for code::InlinedCall { callee: u32, position: Option<Position>, outer: Option<u32> };
}

pub(super) fn read(input: &mut &[u8]) -> Option<Payload> {
    let mut payload = super::v2::read(input)?;
    for function in &mut payload.code.functions {
        function.body.inlining = Inlining::read(input)?;
    }
    Some(payload)
}
