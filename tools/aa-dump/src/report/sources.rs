//! Finds the source files that debug info names.

use super::data::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

/// A larger file is shown as IR.
const LARGEST_FILE: u64 = 64 << 20;
/// Once the page holds this much source, further files are shown as IR.
const LARGEST_TOTAL: usize = 256 << 20;

/// Fills in the text of each file, and gives the paths of those that cannot be had.
pub fn read(files: &mut [File], folders: &[PathBuf]) -> Vec<String> {
    let mut missing = Vec::new();
    let mut total = 0;
    for file in files {
        let found = places(file, folders).find_map(|place| text(&place));
        file.text = found.filter(|_| total < LARGEST_TOTAL);
        match &file.text {
            Some(text) => total += text.len(),
            None => missing.push(file.path.clone()),
        }
    }
    missing
}

/// Where to look for a file, in order.
pub fn places(file: &File, folders: &[PathBuf]) -> impl Iterator<Item = PathBuf> {
    let path = Path::new(&file.path);
    moved(path, folders).chain([path.to_owned()])
}

/// Each folder joined to each tail of `path`, the longest first.
fn moved(path: &Path, folders: &[PathBuf]) -> impl Iterator<Item = PathBuf> {
    let parts: Vec<_> = path.components().collect();
    let plain = parts
        .iter()
        .rposition(|part| !matches!(part, Component::Normal(_)));
    (plain.map_or(0, |last| last + 1)..parts.len()).flat_map(move |start| {
        let tail: PathBuf = parts[start..].iter().collect();
        folders.iter().map(move |folder| folder.join(&tail))
    })
}

fn text(path: &Path) -> Option<String> {
    // Opening a pipe or reading a device could wait for ever.
    let size = path.metadata().ok().filter(|it| it.is_file())?.len();
    (1..=LARGEST_FILE).contains(&size).then_some(())?;
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .ok()?
        .take(size)
        .read_to_end(&mut bytes)
        .ok()?;
    (!bytes.contains(&0)).then(|| String::from_utf8_lossy(&bytes).into_owned())
}
