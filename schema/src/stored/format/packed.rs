//! Records as bytes, and those bytes as zlib streams.
//!
//! A metadata operand costs over three bytes of bitcode and a distinct number nine more, while a
//! string costs its length. So bulk data goes into strings.

use miniz_oxide::inflate::{TINFLStatus, decompress_to_vec_zlib_with_limit};

use super::limits::{Budget, MAX_DEPTH, deeper};
use super::{Error, Result, damaged};
use crate::stored::model::Record;

const INT: u8 = 0;
const INTS: u8 = 1;
const TEXT: u8 = 2;
const LIST: u8 = 3;

/// Higher levels take twice the time to save a few percent.
const COMPRESSION_LEVEL: u8 = 3;

pub fn compress(bytes: &[u8]) -> Vec<u8> {
    miniz_oxide::deflate::compress_to_vec_zlib(bytes, COMPRESSION_LEVEL)
}

pub fn expand(stream: &[u8], budget: &Budget) -> Result<Vec<u8>> {
    let limit = usize::try_from(budget.left()).unwrap_or(usize::MAX);
    let expanded = decompress_to_vec_zlib_with_limit(stream, limit);
    // A failed attempt costs too, or many references to one bad stream would be free.
    budget.spend(expanded.as_ref().map_or_else(|e| e.output.len(), Vec::len))?;
    expanded.map_err(|error| match error.status {
        TINFLStatus::HasMoreOutput => budget.exhausted(),
        _ => damaged("a packed table is not a whole zlib stream"),
    })
}

/// Appends `record` to `out`.
pub fn write(record: &Record, out: &mut Vec<u8>) -> Result<()> {
    write_nested(record, out, 1)
}

fn write_nested(record: &Record, out: &mut Vec<u8>, depth: u32) -> Result<()> {
    if depth > MAX_DEPTH {
        let fault = format!("a record nests over {MAX_DEPTH} deep");
        return Err(Error::TooLarge(fault));
    }
    let mut head = |kind: u8, value: u64| varint(u128::from(value) << 2 | u128::from(kind), out);
    match record {
        Record::Int(value) => head(INT, zigzag(*value)),
        Record::Ints(values) => {
            head(INTS, values.len() as u64);
            for &value in values {
                varint(zigzag(value).into(), out);
            }
        }
        Record::Text(text) => {
            head(TEXT, text.len() as u64);
            out.extend_from_slice(text.as_bytes());
        }
        Record::List(items) => {
            head(LIST, items.len() as u64);
            for item in items {
                write_nested(item, out, depth + 1)?;
            }
        }
    }
    Ok(())
}

fn zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}

fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

fn varint(mut value: u128, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Takes one record off the front of `bytes`.
pub fn read(bytes: &mut &[u8], budget: &Budget) -> Result<Record> {
    read_nested(bytes, budget, 0)
}

fn read_nested(bytes: &mut &[u8], budget: &Budget, depth: u32) -> Result<Record> {
    let depth = deeper(depth, "a packed record")?;
    let head = take_varint(bytes)?;
    let (kind, value) = (head as u8 & 3, narrow(head >> 2)?);
    if kind == INT {
        return Ok(Record::Int(unzigzag(value)));
    }
    // Each item takes at least a byte.
    let count = usize::try_from(value).ok().filter(|&n| n <= bytes.len());
    let count = count.ok_or_else(cut_short)?;
    match kind {
        INTS => {
            budget.spend(count * size_of::<i64>())?;
            let values = (0..count).map(|_| Ok(unzigzag(narrow(take_varint(bytes)?)?)));
            values.collect::<Result<_>>().map(Record::Ints)
        }
        TEXT => {
            budget.spend(count)?;
            let (text, rest) = bytes.split_at(count);
            *bytes = rest;
            utf8(text).map(|text| Record::Text(text.to_owned()))
        }
        _ => {
            budget.spend(count * size_of::<Record>())?;
            let items = (0..count).map(|_| read_nested(bytes, budget, depth));
            items.collect::<Result<_>>().map(Record::List)
        }
    }
}

pub fn utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| damaged("a text is not UTF-8"))
}

fn take_varint(bytes: &mut &[u8]) -> Result<u128> {
    let mut value = 0;
    for shift in (0..70).step_by(7) {
        let byte = *bytes.split_off_first().ok_or_else(cut_short)?;
        value |= u128::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err(too_wide())
}

fn narrow(value: u128) -> Result<u64> {
    u64::try_from(value).map_err(|_| too_wide())
}

fn too_wide() -> Error {
    damaged("a packed number is wider than 64 bits")
}

fn cut_short() -> Error {
    damaged("a packed record is cut short")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stored::format::Shape;

    #[test]
    fn the_specifications_example_has_its_bytes() {
        let items = [
            Record::Int(-1),
            Record::Text("ab".into()),
            Record::Ints(vec![3, 64]),
        ];
        let (record, mut bytes) = (Record::List(items.into()), Vec::new());
        write(&record, &mut bytes).unwrap();
        assert_eq!(bytes, b"\x0f\x04\x0aab\x09\x06\x80\x01");
        assert_eq!(
            read(&mut &bytes[..], &Budget::new(&Shape::default())),
            Ok(record)
        );
    }

    #[test]
    fn endless_nesting_and_false_lengths_are_refused() {
        for bytes in [
            &[0x07; 100_000][..],
            b"\xff\xff\xff\xff\x0f",
            &[0xff; 11],
            b"\x0aa",
        ] {
            let result = read(&mut &bytes[..], &Budget::new(&Shape::default()));
            assert!(matches!(result, Err(Error::Damaged(_))));
        }
    }
}
