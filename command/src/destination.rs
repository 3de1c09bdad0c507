//! Writes files whole or not at all.
//!
//! A file is written beside its target and then renamed over it. A stream, which is anything but a
//! regular file, is written directly and never replaced.

use super::Temporary;
use std::fs::{self, OpenOptions, Permissions};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// As many symbolic links as Linux follows.
const LONGEST_LINK_CHAIN: usize = 40;

pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

#[derive(Debug, thiserror::Error)]
#[error("{name}: cannot write it: {cause}")]
pub struct WriteError {
    name: String,
    cause: io::Error,
}

pub struct Destination {
    name: String,
    place: Target,
}

enum Target {
    StandardOutput,
    Stream(PathBuf),
    /// `path` has no symbolic links in it. `permissions` are those of the file that is there now.
    File {
        path: PathBuf,
        permissions: Option<Permissions>,
    },
}

/// Bytes that are on the disk, and not yet under their name. Dropping this removes them.
pub struct Staged<'d> {
    destination: &'d Destination,
    file: Option<(Temporary, &'d Path)>,
}

fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| *parent != Path::new(""));
    parent.unwrap_or(Path::new("."))
}

impl Target {
    fn find(given: &Path) -> io::Result<Target> {
        if is_standard(given) {
            return Ok(Target::StandardOutput);
        }
        let permissions = match fs::metadata(given) {
            Ok(found) if found.is_dir() => return Err(ErrorKind::IsADirectory.into()),
            Ok(found) if found.is_file() => Some(found.permissions()),
            Ok(_) => return Ok(Target::Stream(given.into())),
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            Err(error) if given.to_string_lossy().ends_with('/') => return Err(error),
            Err(_) => None,
        };
        let mut path = given.to_owned();
        for _ in 0..LONGEST_LINK_CHAIN {
            let folder = folder_of(&path).canonicalize()?;
            // A name for a descriptor, such as /dev/stdout, means the open file and not its path.
            if folder.starts_with("/proc") || folder == Path::new("/dev/fd") {
                return Ok(Target::Stream(given.into()));
            }
            path = folder.join(path.file_name().ok_or(ErrorKind::NotFound)?);
            match fs::read_link(&path) {
                Ok(target) => path = folder.join(target),
                Err(_) => break,
            }
        }
        if permissions.is_some() {
            // Renaming would get round a file's own write protection.
            OpenOptions::new().write(true).open(&path)?;
        }
        Temporary::file_in(folder_of(&path))?;
        Ok(Target::File { path, permissions })
    }
}

/// What tells a regular file from all others, under any of its names. `-` is `standard`.
#[cfg(unix)]
fn identity(path: &Path, standard: impl std::os::fd::AsFd) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    let found = match is_standard(path) {
        true => fs::File::from(standard.as_fd().try_clone_to_owned().ok()?).metadata(),
        false => path.metadata(),
    };
    let file = found.ok().filter(fs::Metadata::is_file)?;
    Some((file.dev(), file.ino()))
}

#[cfg(not(unix))]
fn identity<S>(path: &Path, _standard: S) -> Option<PathBuf> {
    path.canonicalize().ok().filter(|_| !is_standard(path))
}

/// A reader that has left is no failure.
fn write_stream(mut stream: impl Write, bytes: &[u8]) -> io::Result<()> {
    match stream.write_all(bytes).and_then(|()| stream.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other,
    }
}

impl Destination {
    /// Checks that `path` can be written, so that a mistake shows before the analysis runs.
    pub fn open(path: &Path) -> Result<Destination, WriteError> {
        let name = match is_standard(path) {
            true => "standard output".into(),
            false => path.display().to_string(),
        };
        match Target::find(path) {
            Ok(place) => Ok(Destination { name, place }),
            Err(cause) => Err(WriteError { name, cause }),
        }
    }

    pub fn is_standard_output(&self) -> bool {
        matches!(self.place, Target::StandardOutput)
    }

    /// The file that writing will create or replace, without symbolic links.
    pub fn file(&self) -> Option<&Path> {
        match &self.place {
            Target::File { path, .. } => Some(path),
            _ => None,
        }
    }

    /// Whether this is one of `files`, under any name. Among them, `-` is standard input.
    pub fn replaces(&self, files: impl IntoIterator<Item = impl AsRef<Path>>) -> bool {
        let Some(own) = identity(self.path(), io::stdout()) else {
            return false;
        };
        (files.into_iter()).any(|it| identity(it.as_ref(), io::stdin()).is_some_and(|it| it == own))
    }

    /// Whether both would write to one file.
    pub fn collides_with(&self, other: &Destination) -> bool {
        let file = |it: &Destination| identity(it.path(), io::stdout());
        match (&self.place, &other.place) {
            (Target::Stream(_), Target::Stream(_)) if file(self).is_none() => false,
            _ => self.path() == other.path() || (file(self).is_some() && file(self) == file(other)),
        }
    }

    fn path(&self) -> &Path {
        match &self.place {
            Target::StandardOutput => Path::new("-"),
            Target::Stream(path) | Target::File { path, .. } => path,
        }
    }

    /// Writes `bytes`, and puts them in place.
    pub fn write(&self, bytes: &[u8]) -> Result<(), WriteError> {
        self.stage(bytes, false)?.commit()
    }

    /// Writes `bytes`. If `durable`, they are on the disk itself before the old file goes.
    pub fn stage(&self, bytes: &[u8], durable: bool) -> Result<Staged<'_>, WriteError> {
        let file = match &self.place {
            Target::StandardOutput => write_stream(io::stdout().lock(), bytes).map(|()| None),
            Target::Stream(path) => (OpenOptions::new().append(true).open(path))
                .and_then(|stream| write_stream(stream, bytes))
                .map(|()| None),
            Target::File { path, permissions } => {
                Temporary::file_in(folder_of(path)).and_then(|(mut file, temporary)| {
                    if let Some(permissions) = permissions {
                        // Some file systems have no permissions to set.
                        let _ = file.set_permissions(permissions.clone());
                    }
                    file.write_all(bytes)?;
                    if durable {
                        file.sync_data()?;
                    }
                    Ok(Some((temporary, &**path)))
                })
            }
        };
        Ok(Staged {
            destination: self,
            file: file.map_err(|cause| self.error(cause))?,
        })
    }

    fn error(&self, cause: io::Error) -> WriteError {
        let name = self.name.clone();
        WriteError { name, cause }
    }
}

impl Staged<'_> {
    pub fn commit(self) -> Result<(), WriteError> {
        match self.file.map(|(file, path)| file.rename(path)) {
            Some(Err(cause)) => Err(self.destination.error(cause)),
            _ => Ok(()),
        }
    }
}
