//! Tells what a file is from its bytes, before LLVM sees it.

use std::borrow::Cow;

use super::Cause;

/// An input that LLVM may be able to read.
pub(super) enum Content<'a> {
    Bitcode,
    /// Without a byte-order mark, and with LF line ends.
    Text(Cow<'a, [u8]>),
}

const BITCODE: &[u8] = b"BC\xc0\xde";
const WRAPPER: &[u8] = b"\xde\xc0\x17\x0b";
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
const IDENTIFICATION_BLOCK: u64 = 13;
const MODULE_BLOCK: u64 = 8;
const STRING_TABLE_BLOCK: u64 = 23;

const COMPILE: &str = "; make bitcode with `clang -c -emit-llvm` or `rustc --emit=llvm-bc`";
const UNPACK: &str = "; if its members are bitcode, join them with `llvm-link`";
const OBJECT: &str = "an object file or executable";

/// Other kinds of file, as (first bytes, description, advice).
const OTHER_FILES: &[(&[u8], &str, &str)] = &[
    (b"\x7fELF", OBJECT, COMPILE),
    (b"\xcf\xfa\xed\xfe", OBJECT, COMPILE),
    (b"\xce\xfa\xed\xfe", OBJECT, COMPILE),
    (b"\xca\xfe\xba\xbe", OBJECT, COMPILE),
    (b"\x64\x86", OBJECT, COMPILE),
    (b"MZ", OBJECT, COMPILE),
    (b"\0asm", OBJECT, COMPILE),
    (b"!<arch>\n", "an archive", UNPACK),
    (b"!<thin>\n", "an archive", UNPACK),
    (b"PK\x03\x04", "a zip archive", "; unpack it first"),
    (b"\x1f\x8b", "a compressed file", "; unpack it first"),
    (b"\xfd7zXZ", "a compressed file", "; unpack it first"),
    (
        b"\x28\xb5\x2f\xfd",
        "a compressed file",
        "; unpack it first",
    ),
    (b"\xff\xfe", "UTF-16 text", "; save it as UTF-8"),
    (b"\xfe\xff", "UTF-16 text", "; save it as UTF-8"),
    (b"\x89AAINDEX", "an index of annotations", ""),
];

pub(super) fn classify(bytes: &[u8], reader: u32) -> Result<Content<'_>, Cause> {
    if bytes.starts_with(BITCODE) || bytes.starts_with(WRAPPER) {
        check_bitcode(bytes, reader)?;
        return Ok(Content::Bitcode);
    }
    if let Some(&(_, what, advice)) = OTHER_FILES.iter().find(|kind| bytes.starts_with(kind.0)) {
        return Err(Cause::NotIr { what, advice });
    }
    let text = bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(bytes);
    if text.trim_ascii().is_empty() {
        return Err(Cause::Empty);
    }
    if BITCODE.starts_with(bytes) {
        return Err(Cause::Truncated(bytes.len()));
    }
    // LLVM's lexer takes NUL for a space, and would read a file of zeros as an empty module.
    if text.contains(&0) {
        return Err(Cause::NotIr {
            what: "binary data",
            advice: "",
        });
    }
    Ok(Content::Text(without_carriage_returns(text)))
}

fn without_carriage_returns(text: &[u8]) -> Cow<'_, [u8]> {
    if !text.contains(&b'\r') {
        return Cow::Borrowed(text);
    }
    let kept = (0..text.len()).filter(|&at| !text[at..].starts_with(b"\r\n"));
    kept.map(|at| text[at]).collect()
}

/// Recognises source code among the texts that did not parse as IR.
pub(super) fn source_code(text: &[u8], name: &str) -> Option<Cause> {
    const C_LINES: &[&str] = &[
        "#include", "#define", "int ", "void ", "static ", "typedef ",
    ];
    let has_line = |starts: &[&str]| {
        text.split(|&byte| byte == b'\n').any(|line| {
            starts
                .iter()
                .any(|start| line.starts_with(start.as_bytes()))
        })
    };
    let what = match name.rsplit_once('.').map(|(_, extension)| extension) {
        Some("c" | "h") => "C source",
        Some("cc" | "cpp" | "cxx" | "hpp") => "C++ source",
        Some("rs") => "Rust source",
        _ if has_line(&["define ", "declare "]) => return None,
        _ if has_line(C_LINES) => "C or C++ source",
        _ if has_line(&["fn ", "pub fn "]) => "Rust source",
        _ => return None,
    };
    Some(Cause::NotIr {
        what,
        advice: COMPILE,
    })
}

/// Walks the top-level blocks, each of which states its length.
fn check_bitcode(bytes: &[u8], reader: u32) -> Result<(), Cause> {
    let truncated = || Cause::Truncated(bytes.len());
    let mut rest = unwrapped(bytes)
        .and_then(|stream| stream.get(BITCODE.len()..))
        .ok_or_else(truncated)?;
    let (mut has_module, mut lacks_strings) = (false, false);
    while !rest.is_empty() {
        let mut bits = Bits { bytes: rest, at: 0 };
        if bits.fixed(2) != Some(1) {
            // Padding or damage, which LLVM tells apart.
            return Ok(());
        }
        let (block, width) = bits.vbr(8).zip(bits.vbr(4)).ok_or_else(truncated)?;
        let body = word(rest, 1).and_then(|words| rest.get(8..)?.get(..words.checked_mul(4)?));
        let body = body.ok_or_else(truncated)?;
        rest = &rest[8 + body.len()..];
        match block {
            IDENTIFICATION_BLOCK => {
                if let Some((producer, major)) = producer(body, width) {
                    if major > reader {
                        return Err(Cause::NewerLlvm { producer, reader });
                    }
                    lacks_strings = major >= 5;
                }
            }
            MODULE_BLOCK => has_module = true,
            STRING_TABLE_BLOCK => lacks_strings = false,
            _ => {}
        }
    }
    if has_module && !lacks_strings {
        Ok(())
    } else {
        Err(truncated())
    }
}

/// The stream inside the wrapper that Darwin targets add.
fn unwrapped(bytes: &[u8]) -> Option<&[u8]> {
    if bytes.starts_with(WRAPPER) {
        bytes.get(word(bytes, 2)?..)?.get(..word(bytes, 3)?)
    } else {
        Some(bytes)
    }
}

fn word(bytes: &[u8], index: usize) -> Option<usize> {
    let word = bytes.get(4 * index..)?.first_chunk()?;
    Some(u32::from_le_bytes(*word) as usize)
}

/// The version and major in an identification block. LLVM writes it as one abbreviation, an array
/// of 6-bit characters, and then the string, with or without that abbreviation.
fn producer(block: &[u8], width: u64) -> Option<(String, u32)> {
    const CHAR6: &[u8; 64] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._";
    const ABBREVIATION_BITS: usize = 5 + 9 + 4 + 4;
    let width = usize::try_from(width).ok().filter(|&width| width <= 32)?;
    let mut bits = Bits {
        bytes: block,
        at: 0,
    };
    let mut entry = bits.fixed(width)?;
    if entry == 2 {
        bits.at += ABBREVIATION_BITS;
        entry = bits.fixed(width)?;
    }
    let abbreviated = entry != 3;
    if !abbreviated {
        bits.vbr(6)?;
    }
    let mut text = String::new();
    for _ in 0..bits.vbr(6)?.min(64) {
        text.push(char::from(match abbreviated {
            true => CHAR6[bits.fixed(6)? as usize],
            false => u8::try_from(bits.vbr(6)?).ok()?,
        }));
    }
    let version = text.strip_prefix("LLVM")?;
    let major = version.split('.').next()?.parse().ok()?;
    Some((super::one_line(version), major))
}

struct Bits<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Bits<'_> {
    fn fixed(&mut self, width: usize) -> Option<u64> {
        let mut value = 0;
        for bit in 0..width {
            value |= u64::from(self.bytes.get(self.at / 8)? >> (self.at % 8) & 1) << bit;
            self.at += 1;
        }
        Some(value)
    }

    fn vbr(&mut self, width: usize) -> Option<u64> {
        let mut value = 0;
        for shift in (0..32).step_by(width - 1) {
            value |= self.fixed(width - 1)? << shift;
            if self.fixed(1)? == 0 {
                return Some(value);
            }
        }
        None
    }
}
