//! Writes files whole or not at all.
//!
//! A file is written beside its target and then renamed over it. A stream, which is anything but a
//! regular file, is written directly and never replaced.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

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
    place: Place,
}

enum Place {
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
    file: Option<(NamedTempFile, &'d Path)>,
}

fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| *parent != Path::new(""));
    parent.unwrap_or(Path::new("."))
}

impl Place {
    fn find(given: &Path) -> io::Result<Place> {
        if is_standard(given) {
            return Ok(Place::StandardOutput);
        }
        let permissions = match fs::metadata(given) {
            Ok(found) if found.is_dir() => return Err(ErrorKind::IsADirectory.into()),
            Ok(found) if found.is_file() => Some(found.permissions()),
            Ok(_) => return Ok(Place::Stream(given.into())),
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            Err(error) if given.to_string_lossy().ends_with('/') => return Err(error),
            Err(_) => None,
        };
        let mut path = given.to_owned();
        for _ in 0..LONGEST_LINK_CHAIN {
            let folder = folder_of(&path).canonicalize()?;
            // A name for a descriptor, such as /dev/stdout, means the open file and not its path.
            if folder.starts_with("/proc") || folder == Path::new("/dev/fd") {
                return Ok(Place::Stream(given.into()));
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
        temporary_beside(&path)?;
        Ok(Place::File { path, permissions })
    }
}

fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    // Opened as any new file is, so that the umask decides its permissions.
    let create = |path: &Path| File::create_new(path);
    let mut builder = tempfile::Builder::new();
    builder.prefix(".aa-annotate-");
    builder.make_in(folder_of(path), create)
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
        match Place::find(path) {
            Ok(place) => Ok(Destination { name, place }),
            Err(cause) => Err(WriteError { name, cause }),
        }
    }

    pub fn is_standard_output(&self) -> bool {
        matches!(self.place, Place::StandardOutput)
    }

    /// The file that writing will create or replace, without symbolic links.
    pub fn file(&self) -> Option<&Path> {
        match &self.place {
            Place::File { path, .. } => Some(path),
            _ => None,
        }
    }

    /// Whether writing will replace one of `files`.
    pub fn replaces(&self, files: &[PathBuf]) -> bool {
        let files = files.iter().filter(|file| !is_standard(file));
        let mut files = files.filter_map(|file| file.canonicalize().ok());
        files.any(|file| Some(&*file) == self.file())
    }

    /// Writes `bytes`. If `durable`, they are on the disk itself before the old file goes.
    pub fn stage(&self, bytes: &[u8], durable: bool) -> Result<Staged<'_>, WriteError> {
        let file = match &self.place {
            Place::StandardOutput => write_stream(io::stdout().lock(), bytes).map(|()| None),
            Place::Stream(path) => (OpenOptions::new().append(true).open(path))
                .and_then(|stream| write_stream(stream, bytes))
                .map(|()| None),
            Place::File { path, permissions } => temporary_beside(path).and_then(|temporary| {
                let mut file = temporary.as_file();
                if let Some(permissions) = permissions {
                    // Some file systems have no permissions to set.
                    let _ = file.set_permissions(permissions.clone());
                }
                file.write_all(bytes)?;
                if durable {
                    file.sync_data()?;
                }
                Ok(Some((temporary, &**path)))
            }),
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
        match self.file.map(|(file, path)| file.persist(path)) {
            Some(Err(failure)) => Err(self.destination.error(failure.error)),
            _ => Ok(()),
        }
    }
}
