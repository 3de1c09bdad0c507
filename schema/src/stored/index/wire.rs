//! How numbers, text, lists, records and choices are written in an index.
//!
//! A wire type has no values. It says how a type of the program is stored, so reading builds that
//! type directly, and a change to that type cannot change the bytes unnoticed.

use roaring::RoaringBitmap;
use std::marker::PhantomData;

/// One way to store a `T`.
pub(super) trait Wire<T> {
    fn write(value: &T, out: &mut Vec<u8>);
    /// Takes a value off the front of `input`.
    fn read(input: &mut &[u8]) -> Option<T>;
}

pub(super) enum Bytes {}
pub(super) enum Str {}
pub(super) struct List<W>(PhantomData<W>);

/// A first byte from here on announces 2, 4 or 8 more.
const WIDE: u8 = 251;

impl Wire<u64> for u64 {
    fn write(&value: &u64, out: &mut Vec<u8>) {
        let (first, more) = match value {
            _ if value < WIDE.into() => return out.push(value as u8),
            ..=0xffff => (WIDE, 2),
            0x1_0000..=0xffff_ffff => (WIDE + 1, 4),
            _ => (WIDE + 2, 8),
        };
        out.push(first);
        out.extend_from_slice(&value.to_le_bytes()[..more]);
    }

    #[inline]
    fn read(input: &mut &[u8]) -> Option<u64> {
        fn take<const N: usize>(input: &mut &[u8]) -> Option<[u8; N]> {
            input.split_off(..N)?.try_into().ok()
        }
        let first = *input.split_off_first()?;
        match first.checked_sub(WIDE) {
            None => Some(first.into()),
            Some(0) => Some(u16::from_le_bytes(take(input)?).into()),
            Some(1) => Some(u32::from_le_bytes(take(input)?).into()),
            Some(2) => Some(u64::from_le_bytes(take(input)?)),
            Some(_) => None,
        }
    }
}

impl Wire<u32> for u32 {
    fn write(&value: &u32, out: &mut Vec<u8>) {
        u64::write(&value.into(), out);
    }

    #[inline]
    fn read(input: &mut &[u8]) -> Option<u32> {
        u64::read(input)?.try_into().ok()
    }
}

impl Wire<i64> for i64 {
    fn write(&value: &i64, out: &mut Vec<u8>) {
        u64::write(&((value << 1 ^ value >> 63) as u64), out);
    }

    fn read(input: &mut &[u8]) -> Option<i64> {
        u64::read(input).map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }
}

impl Wire<u8> for u8 {
    fn write(&value: &u8, out: &mut Vec<u8>) {
        out.push(value);
    }

    #[inline]
    fn read(input: &mut &[u8]) -> Option<u8> {
        input.split_off_first().copied()
    }
}

impl Wire<bool> for bool {
    fn write(&value: &bool, out: &mut Vec<u8>) {
        out.push(value.into());
    }

    #[inline]
    fn read(input: &mut &[u8]) -> Option<bool> {
        u8::read(input)?.try_into().ok()
    }
}

/// Each item takes a byte at least, so no more can follow than there are bytes left.
#[inline]
fn read_count(input: &mut &[u8]) -> Option<usize> {
    (u64::read(input)?.try_into().ok()).filter(|&count| count <= input.len())
}

fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    u64::write(&(bytes.len() as u64), out);
    out.extend_from_slice(bytes);
}

#[inline]
fn read_bytes<'i>(input: &mut &'i [u8]) -> Option<&'i [u8]> {
    let count = read_count(input)?;
    input.split_off(..count)
}

impl Wire<Vec<u8>> for Bytes {
    fn write(bytes: &Vec<u8>, out: &mut Vec<u8>) {
        write_bytes(bytes, out);
    }

    fn read(input: &mut &[u8]) -> Option<Vec<u8>> {
        read_bytes(input).map(Vec::from)
    }
}

impl Wire<RoaringBitmap> for Bytes {
    fn write(set: &RoaringBitmap, out: &mut Vec<u8>) {
        u64::write(&(set.serialized_size() as u64), out);
        set.serialize_into(out).expect("a vector takes any bytes");
    }

    fn read(input: &mut &[u8]) -> Option<RoaringBitmap> {
        RoaringBitmap::deserialize_from(read_bytes(input)?).ok()
    }
}

impl<T: AsRef<str> + for<'s> From<&'s str>> Wire<T> for Str {
    fn write(text: &T, out: &mut Vec<u8>) {
        write_bytes(text.as_ref().as_bytes(), out);
    }

    #[inline]
    fn read(input: &mut &[u8]) -> Option<T> {
        str::from_utf8(read_bytes(input)?).ok().map(T::from)
    }
}

impl<W> List<W> {
    pub fn write_items<T>(items: &[T], out: &mut Vec<u8>)
    where
        W: Wire<T>,
    {
        u64::write(&(items.len() as u64), out);
        items.iter().for_each(|item| W::write(item, out));
    }
}

impl<T, W: Wire<T>> Wire<Vec<T>> for List<W> {
    fn write(items: &Vec<T>, out: &mut Vec<u8>) {
        Self::write_items(items, out);
    }

    #[inline]
    fn read(input: &mut &[u8]) -> Option<Vec<T>> {
        let count = read_count(input)?;
        // A count is only a claim: it gets no more memory than the rest of the file takes.
        let mut items = Vec::with_capacity(count.min(input.len() / size_of::<T>()));
        for _ in 0..count {
            items.push(W::read(input)?);
        }
        Some(items)
    }
}

impl<T, W: Wire<T>> Wire<Box<[T]>> for List<W> {
    fn write(items: &Box<[T]>, out: &mut Vec<u8>) {
        Self::write_items(items, out);
    }

    #[inline]
    fn read(input: &mut &[u8]) -> Option<Box<[T]>> {
        <Self as Wire<Vec<T>>>::read(input).map(Vec::into_boxed_slice)
    }
}

impl<T, W: Wire<T>> Wire<Option<T>> for Option<W> {
    fn write(value: &Option<T>, out: &mut Vec<u8>) {
        out.push(value.is_some().into());
        value.iter().for_each(|value| W::write(value, out));
    }

    #[inline]
    fn read(input: &mut &[u8]) -> Option<Option<T>> {
        match bool::read(input)? {
            true => W::read(input).map(Some),
            false => Some(None),
        }
    }
}

impl<A, B, V: Wire<A>, W: Wire<B>> Wire<(A, B)> for (V, W) {
    fn write((first, second): &(A, B), out: &mut Vec<u8>) {
        V::write(first, out);
        W::write(second, out);
    }

    #[inline]
    fn read(input: &mut &[u8]) -> Option<(A, B)> {
        Some((V::read(input)?, W::read(input)?))
    }
}

/// Declares wire types whose fields are stored in order. Fields after `absent` are not stored, and
/// are read as their defaults.
macro_rules! records {
    ($(
        $name:ident for $live:path { $($field:tt: $wire:ty),* $(,)? }
        $(absent { $($absent:ident),* })?;
    )*) => {$(
        pub(super) enum $name {}

        impl Wire<$live> for $name {
            fn write(value: &$live, out: &mut Vec<u8>) {
                $(<$wire as Wire<_>>::write(&value.$field, out);)*
            }

            #[inline]
            fn read(input: &mut &[u8]) -> Option<$live> {
                type Live = $live;
                Some(Live {
                    $($field: <$wire as Wire<_>>::read(input)?,)*
                    $($($absent: Default::default(),)*)?
                })
            }
        }
    )*};
}

/// Declares wire types that are stored as a number, and then the fields of that case.
macro_rules! choices {
    ($(
        $name:ident for $live:path {$(
            $tag:literal => $case:ident
            $(($only:ident: $only_wire:ty))? $({ $($field:ident: $wire:ty),* })?
        ),* $(,)?}
    )*) => {$(
        pub(super) enum $name {}

        impl Wire<$live> for $name {
            fn write(value: &$live, out: &mut Vec<u8>) {
                type Live = $live;
                match value {$(
                    Live::$case $(($only))? $({ $($field),* })? => {
                        <u32 as Wire<u32>>::write(&$tag, out);
                        $(<$only_wire as Wire<_>>::write($only, out);)?
                        $($(<$wire as Wire<_>>::write($field, out);)*)?
                    }
                )*}
            }

            #[inline]
            fn read(input: &mut &[u8]) -> Option<$live> {
                type Live = $live;
                Some(match <u32 as Wire<u32>>::read(input)? {
                    $($tag => Live::$case
                        $((<$only_wire as Wire<_>>::read(input)?))?
                        $({ $($field: <$wire as Wire<_>>::read(input)?),* })?,)*
                    _ => return None,
                })
            }
        }
    )*};
}

pub(super) use {choices, records};
