//! Finds the source files that debug info names.

use super::data::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

/// A larger file is shown as IR.
const LARGEST_FILE: u64 = 64 << 20;
/// Once the page holds this much source, further files are shown as IR.
const LARGEST_TOTAL: usize = 256 << 20;

/// Fills in the text of each file that can be had, and gives their bytes.
pub fn read(files: &mut [File], folders: &[PathBuf]) -> Vec<Option<Vec<u8>>> {
    let mut total = 0;
    let read = |file: &mut File| {
        let found = places(file, folders).find_map(|place| bytes(&place));
        let found = found.filter(|_| total < LARGEST_TOTAL)?;
        total += found.len();
        file.text = Some(String::from_utf8_lossy(&found).into_owned());
        Some(found)
    };
    files.iter_mut().map(read).collect()
}

/// As clang counts them: a carriage return alone ends one too.
pub fn lines(text: &[u8]) -> Vec<&[u8]> {
    let lines = text
        .split(|&it| it == b'\n')
        .map(|it| it.strip_suffix(b"\r").unwrap_or(it));
    lines.flat_map(|it| it.split(|&it| it == b'\r')).collect()
}

/// The annotations name a file in UTF-8, with a replacement for each byte that is not. The folder
/// has the real name.
fn on_disk(path: PathBuf) -> PathBuf {
    path.components().fold(PathBuf::new(), |folder, part| {
        let name = part.as_os_str().to_string_lossy();
        let entries = name
            .contains(char::REPLACEMENT_CHARACTER)
            .then(|| Path::new(".").join(&folder).read_dir());
        let mut entries = entries
            .into_iter()
            .flatten()
            .flatten()
            .flatten()
            .map(|it| it.file_name());
        folder.join(
            entries
                .find(|it| it.to_string_lossy() == name)
                .as_deref()
                .unwrap_or(part.as_os_str()),
        )
    })
}

/// Where to look for a file, in order.
pub fn places(file: &File, folders: &[PathBuf]) -> impl Iterator<Item = PathBuf> {
    let path = Path::new(&file.path);
    moved(path, folders).chain([path.to_owned()]).map(on_disk)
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

fn bytes(path: &Path) -> Option<Vec<u8>> {
    // Opening a pipe or reading a device could wait for ever.
    let size = path.metadata().ok().filter(|it| it.is_file())?.len();
    (1..=LARGEST_FILE).contains(&size).then_some(())?;
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .ok()?
        .take(size)
        .read_to_end(&mut bytes)
        .ok()?;
    (!bytes.contains(&0)).then_some(bytes)
}
