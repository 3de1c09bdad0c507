//! Seeded mutation fuzzing of both decoders, and of the reader's queries over what they accept.
//!
//! `AA_FUZZ_ROUNDS=100000 cargo test --release -p aa-schema --test format fuzz` runs it longer.

use std::panic::{AssertUnwindSafe, catch_unwind};

use aa_schema::format::{self, Layout};
use aa_schema::{Reader, index};
use fastrand::Rng;
use miniz_oxide::deflate::compress_to_vec_zlib;
use miniz_oxide::inflate::decompress_to_vec_zlib;

use crate::generate::case;
use crate::{LAYOUTS, annotated, parse};

const SEEDS: u64 = 9;

/// Opens what `mutant` makes in each round. Some files must be accepted and some refused, or the
/// mutations miss the decoder.
fn fuzz(default_rounds: u64, mutant: impl Fn(&mut Rng) -> Vec<u8>) {
    let rounds = std::env::var("AA_FUZZ_ROUNDS").map_or(default_rounds, |n| n.parse().unwrap());
    let mut accepted = 0;
    for round in 0..rounds {
        let bytes = mutant(&mut Rng::with_seed(round));
        let outcome = catch_unwind(AssertUnwindSafe(|| exercise(&bytes)));
        match outcome.unwrap_or_else(|_| panic!("round {round} panicked")) {
            Ok(()) => accepted += 1,
            Err(error) => assert!(!error.to_string().contains('\n'), "round {round}: {error}"),
        }
    }
    assert!(
        accepted > rounds / 50 && accepted < rounds,
        "{accepted} of {rounds}"
    );
}

/// Asks before verifying, as users do. One failed question does not stop the others.
fn exercise(bytes: &[u8]) -> aa_schema::Result<()> {
    let reader = Reader::from_bytes(bytes, "mutant")?;
    let answers = reader.answers();
    for function in reader.functions() {
        let _ = (answers.callers(function), answers.eval_function(function));
        for instruction in function.instructions() {
            let _ = (
                instruction.text(),
                instruction.position(),
                instruction.block(),
            );
            let _ = (
                answers.callees(instruction),
                answers.refined_at(instruction),
            );
            for operand in instruction.operands() {
                let _ = (operand.to_string(), answers.contents(operand, instruction));
                let _ = answers.points_to_in(operand, &[instruction]);
            }
        }
    }
    for location in answers.locations().into_iter().flatten() {
        let _ = (
            location.to_string(),
            location.object().origin(),
            location.contents(),
        );
    }
    reader.verify()
}

fn mutate_bytes(bytes: &mut Vec<u8>, rng: &mut Rng) {
    for _ in 0..rng.u32(1..=3) {
        let at = rng.usize(..bytes.len().max(1));
        match rng.u32(..8) {
            _ if bytes.is_empty() => bytes.push(rng.u8(..)),
            0 => drop(bytes.remove(at)),
            1 => bytes.insert(at, rng.u8(..)),
            2 => drop(bytes.splice(
                at..=at,
                [0xfd, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f],
            )),
            3 => bytes[at] ^= 1 << rng.u8(..8),
            4 => bytes[at] = bytes[at].wrapping_add(1),
            _ => bytes[at] = rng.u8(..8),
        }
    }
}

/// Mutates what a printed zlib stream holds, so that the change gets past its checksum.
fn mutate_stream(operand: &str, rng: &mut Rng) -> Option<String> {
    let (mut text, mut stream) = (operand.strip_prefix("!\"")?.strip_suffix('"')?, Vec::new());
    while !text.is_empty() {
        let (byte, length) = match text.as_bytes() {
            [b'\\', b'\\', ..] => (b'\\', 2),
            [b'\\', ..] => (u8::from_str_radix(text.get(1..3)?, 16).ok()?, 3),
            bytes => (bytes[0], 1),
        };
        stream.push(byte);
        text = &text[length..];
    }
    let mut bytes = decompress_to_vec_zlib(&stream).ok()?;
    mutate_bytes(&mut bytes, rng);
    let stream = compress_to_vec_zlib(&bytes, 1);
    let escaped: String = stream.iter().map(|byte| format!("\\{byte:02X}")).collect();
    Some(format!("!\"{escaped}\""))
}

/// Splits at the commas that are outside strings. A printed string holds no bare quote.
fn split_operands(list: &str) -> Vec<String> {
    let mut in_string = false;
    let parts = list.split(|c| {
        in_string ^= c == '"';
        c == ',' && !in_string
    });
    parts
        .map(|part| part.trim().to_owned())
        .filter(|part| !part.is_empty())
        .collect()
}

fn mutate_line(line: &str, nodes: u32, rng: &mut Rng) -> String {
    let any_node = format!("!{}", rng.u32(..nodes));
    let Some((name, list)) = line.split_once(" = !{") else {
        // Point the last attachment somewhere else.
        let (start, end) = line.rsplit_once(" !").unwrap_or((line, ""));
        let rest = end.trim_start_matches(|c: char| c.is_ascii_digit());
        return format!("{start} {any_node}{rest}");
    };
    let mut operands = split_operands(&list[..list.len() - 1]);
    let at = rng.usize(..operands.len().max(1));
    let replacement = match rng.u32(..8) {
        0 => "null".to_owned(),
        1 => name.to_owned(),
        2 => format!("i32 {}", rng.i32(-1..12)),
        3 => [
            "i64 -1",
            "i64 4294967296",
            "i128 1",
            "ptr @g0",
            "!\"exact\"",
            "!{}",
        ][rng.usize(..6)]
        .to_owned(),
        _ => any_node,
    };
    match (
        operands
            .get(at)
            .and_then(|operand| mutate_stream(operand, rng)),
        rng.u32(..6),
    ) {
        _ if operands.is_empty() => operands.push(replacement),
        (Some(stream), _) => operands[at] = stream,
        (_, 0) => drop(operands.remove(at)),
        (_, 1) => operands.insert(at, replacement),
        (_, 2) => rng.shuffle(&mut operands),
        _ => operands[at] = replacement,
    }
    format!("{name} = !{{{}}}", operands.join(", "))
}

#[test]
fn mutated_metadata_never_panics() {
    let seed_file = |seed| {
        let case = case(seed, 12);
        annotated(&case.source, &case.annotations, LAYOUTS[seed as usize % 3])
    };
    let texts: Vec<String> = (0..SEEDS).map(seed_file).collect();
    fuzz(600, |rng| {
        let text = &texts[rng.usize(..texts.len())];
        let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
        let is_node = |line: &str| line.starts_with('!') && !line.starts_with("!aa_");
        let nodes = text.lines().filter(|line| is_node(line)).count() as u32;
        let aim = [
            "\"locations\"",
            "\"tables\"",
            "\"records\"",
            " !aa_",
            " = !{",
            " = !{",
            " = !{",
        ][rng.usize(..7)];
        let targets: Vec<usize> = (0..lines.len())
            .filter(|&at| lines[at].contains(aim))
            .filter(|&at| is_node(&lines[at]) || lines[at].starts_with("  "))
            .collect();
        for _ in 0..rng.u32(1..=2) {
            if let Some(&at) = rng.choice(&targets) {
                lines[at] = mutate_line(&lines[at], nodes, rng);
            }
        }
        lines.join("\n").into_bytes()
    });
}

#[test]
fn a_mutated_index_never_panics() {
    let payload = |seed| {
        let case = case(seed, 12);
        let module = parse(&case.source);
        let header = format::encode(module.module(), &case.annotations, Layout::Flat)
            .unwrap()
            .header;
        let bytes = aa_schema::IndexedCode::of(module.module())
            .index(&header, &case.annotations)
            .unwrap();
        index::unseal(&bytes).unwrap().to_vec()
    };
    let payloads: Vec<Vec<u8>> = (0..SEEDS).map(payload).collect();
    fuzz(1500, |rng| {
        let mut payload = payloads[rng.usize(..payloads.len())].clone();
        mutate_bytes(&mut payload, rng);
        index::seal(&payload)
    });
}
