//! A C program that knows only the specification reads what the reader crate reads.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use aa_schema::{Locations, Reader};

use crate::common::{Scratch, checkout, llvm_tool, run};
use crate::{NODE_LAYOUTS, sample};

type Ids = BTreeSet<u32>;

/// What the C program prints of one instruction.
#[derive(Default)]
struct Printed {
    def: Ids,
    map: BTreeMap<u32, Ids>,
}

fn parse(output: &str) -> BTreeMap<(u32, u32), Printed> {
    let mut all: BTreeMap<_, Printed> = BTreeMap::new();
    for line in output.lines() {
        let words = line.split([' ', ':']);
        let mut numbers = words.filter_map(|word| word.parse::<u32>().ok());
        let mut next = || numbers.next().unwrap();
        let printed = all.entry((next(), next())).or_default();
        if line.contains("def") {
            printed.def = numbers.collect();
        } else {
            printed.map.entry(next()).or_insert(numbers.collect());
        }
    }
    all
}

fn ids(locations: &Locations) -> Ids {
    locations.iter().map(|location| location.id()).collect()
}

#[test]
fn it_agrees_with_the_reader_in_the_flat_and_shared_layouts() -> aa_schema::Result<()> {
    let (scratch, source) = (Scratch::new(), checkout("tests/stored/read.c"));
    assert!(std::fs::read_to_string(&source).unwrap().lines().count() < 80);
    let flags = run(llvm_tool("llvm-config").args(["--cflags", "--ldflags", "--libs"])).stdout;
    let program = scratch.path("read");
    let mut clang = llvm_tool("clang");
    clang
        .args(["-Wall", "-Wextra", "-Werror", "-o"])
        .args([&program, &source]);
    run(clang.args(flags.split_whitespace()));

    let plain = sample(&scratch, "-O0");
    for layout in NODE_LAYOUTS {
        let annotated = scratch.annotate(&plain, &["--analysis", "full", "--layout", layout]);
        let mut printed = parse(&run(Command::new(&program).arg(&annotated)).stdout);
        let reader = Reader::open(&annotated)?;
        let answers = reader.answers();
        let locations: Vec<_> = answers.locations()?.collect();
        let mut exact_entries = 0;
        for instruction in reader
            .functions()
            .flat_map(|function| function.instructions())
        {
            let at = (instruction.function().index(), instruction.index());
            let Printed { def, map } = printed.remove(&at).unwrap();
            assert_eq!(def, ids(&answers.points_to(instruction.value())?), "{at:?}");
            for (&id, held) in &map {
                let location = locations[id as usize];
                assert_eq!(
                    *held,
                    ids(&location.contents_at(instruction)?.locations()?),
                    "{at:?}"
                );
                exact_entries += usize::from(*held != ids(&location.contents()?));
            }
            for access in instruction.accesses() {
                let objects = answers.points_to(access.pointer())?.whole_objects();
                for location in objects.iter() {
                    let mut needed = ids(&location.contents()?.whole_objects());
                    needed.insert(location.id());
                    assert!(needed.iter().all(|id| map.contains_key(id)), "{at:?}");
                }
            }
        }
        assert!(printed.is_empty() && exact_entries > 0);
    }
    Ok(())
}
