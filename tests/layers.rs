//! Holds the imports to the tables of `docs/architecture.md`.

mod common;

use common::checkout;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap()
}

fn quoted(cell: &str) -> impl Iterator<Item = &str> {
    cell.split('`').skip(1).step_by(2)
}

/// The table under `heading`: each row's first name, with the names in its last column.
fn allowed(heading: &str) -> BTreeMap<String, BTreeSet<String>> {
    let page = read(&checkout("docs/architecture.md"));
    let lines = page.lines().skip_while(|line| *line != heading);
    let table = lines.skip_while(|line| !line.starts_with("| `"));
    let row = |line: &str| {
        let cells: Vec<_> = line.trim_matches('|').split('|').collect();
        let name = quoted(cells[0]).next().unwrap().trim_end_matches('/');
        let uses = quoted(cells[cells.len() - 1]).map(str::to_owned);
        (name.to_owned(), uses.collect())
    };
    table
        .take_while(|it| it.starts_with('|'))
        .map(row)
        .collect()
}

/// Tests may use any layer.
fn sources(path: PathBuf) -> Vec<PathBuf> {
    match path.file_name().unwrap().to_str().unwrap() {
        name if name.contains("tests") => Vec::new(),
        name if name.ends_with(".rs") => vec![path],
        _ => (path.read_dir().into_iter().flatten())
            .flat_map(|entry| sources(entry.unwrap().path()))
            .collect(),
    }
}

fn word(text: &str) -> &str {
    let mut words = text
        .trim_start()
        .split(|c: char| !c.is_alphanumeric() && c != '_');
    words.next().unwrap()
}

/// The first word of a path, or of each path in braces.
fn heads(paths: &str) -> Vec<&str> {
    let Some(list) = paths.strip_prefix('{') else {
        return vec![word(paths)];
    };
    let (mut found, mut depth) = (vec![word(list)], 0);
    for (at, character) in list.char_indices() {
        match character {
            '{' => depth += 1,
            '}' if depth == 0 => break,
            '}' => depth -= 1,
            ',' if depth == 0 => found.push(word(&list[at + 1..])),
            _ => {}
        }
    }
    found
}

fn check_folders(root: &str) {
    let allowed = allowed(&format!("## Inside `{root}/`"));
    let library = read(&checkout(root).join("lib.rs"));
    // A name that the root exports counts as its layer's.
    let exports = library
        .split("pub use ")
        .skip(1)
        .map(|it| it.split(';').next().unwrap());
    let layer_of = |name: &str| {
        let has = |it: &&str| {
            it.split([' ', '{', '}', ',', ':', '\n'])
                .skip(1)
                .any(|it| it == name)
        };
        let export = exports
            .clone()
            .find(has)
            .filter(|_| !allowed.contains_key(name));
        export.map_or(name, word).to_owned()
    };
    let mut wrong = BTreeSet::new();
    for entry in checkout(root).read_dir().unwrap().map(Result::unwrap) {
        let folder = entry.file_name().into_string().unwrap();
        if !entry.path().is_dir() || folder == "bin" {
            continue;
        }
        let uses = (allowed.get(&folder)).unwrap_or_else(|| panic!("{folder} is not on the map"));
        assert!(
            uses.iter().all(|it| !allowed[it].contains(&folder)),
            "{folder} is in a cycle"
        );
        for file in sources(entry.path()) {
            let text = read(&file);
            let code = text
                .split("#[cfg(test)]\nmod tests {")
                .next()
                .unwrap()
                .lines();
            let code: String = code
                .filter(|it| !it.trim_start().starts_with("//"))
                .collect();
            let depth = file.strip_prefix(entry.path()).unwrap().iter().count();
            let up = "super::".repeat(depth + usize::from(!file.ends_with("mod.rs")));
            let paths = code.split("crate::").skip(1).chain(code.split(&up).skip(1));
            let layers = paths.flat_map(heads).map(layer_of);
            let foreign =
                layers.filter(|it| allowed.contains_key(it) && *it != folder && !uses.contains(it));
            wrong.extend(foreign.map(|it| format!("{} uses {it}", file.display())));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn each_folder_of_the_analyser_uses_only_what_the_map_allows() {
    check_folders("src");
}

#[test]
fn each_layer_of_the_reader_uses_only_what_the_map_allows() {
    check_folders("schema/src");
}

#[test]
fn each_crate_depends_only_on_what_the_map_allows() {
    for (folder, uses) in allowed("## Crates") {
        let manifest = read(&checkout(folder.trim_end_matches("src")).join("Cargo.toml"));
        let section = manifest
            .split("\n[dependencies]\n")
            .nth(1)
            .unwrap()
            .split("\n[")
            .next();
        let names = section
            .unwrap()
            .lines()
            .filter_map(|it| it.split([' ', '.']).next());
        let ours = names.filter(|it| it.starts_with("aa-") || ["inkwell", "llvm-sys"].contains(it));
        assert_eq!(
            BTreeSet::from_iter(ours.map(str::to_owned)),
            uses,
            "{folder}"
        );
        let forbids_unsafe = manifest.contains("[lints]\nworkspace = true");
        let is_excused = ["llvm", "command", "bindings/c", "bindings/python"].contains(&&*folder);
        assert!(forbids_unsafe || is_excused, "{folder} allows unsafe code");
    }
}
