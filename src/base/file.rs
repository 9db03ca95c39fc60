//! Writes a file so that it is either whole or as it was.

use super::error::{Error, ErrorKind, Result};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::{fs, io};

fn failure(path: &Path, error: &io::Error) -> Error {
    let cure = if error.kind() == io::ErrorKind::StorageFull {
        "free some space, or write to another disk"
    } else {
        "check the folder and its permissions"
    };
    // The temporary file's name, which tempfile appends, would only confuse.
    let cause = error.to_string();
    let cause = cause.split(" at path ").next().unwrap_or_default();
    Error::new(
        ErrorKind::Output,
        format!("{}: cannot be written ({cause}); {cure}", path.display()),
    )
}

/// The file that a path finally names, and an empty temporary file beside it; none for a device or a pipe.
fn prepare(path: &Path) -> io::Result<Option<(PathBuf, tempfile::NamedTempFile)>> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file())
        || path.starts_with("/dev/fd")
        || path == Path::new("/dev/stdout")
    {
        return Ok(None);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let folder =
        target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let temporary = builder.prefix(".fairsplit-").tempfile_in(folder)?;
    if let Some(metadata) = existing {
        temporary.as_file().set_permissions(metadata.permissions())?;
    }
    Ok(Some((target, temporary)))
}

/// Finds out, before long work, whether its result could be written.
pub(crate) fn check(path: &Path) -> Result<()> {
    prepare(path).map(drop).map_err(|error| failure(path, &error))
}

fn buffered(
    out: impl Write,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    match write(&mut out).and_then(|()| out.flush()) {
        // The reader has seen all that it wants.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}

/// Writes a temporary file, flushes it to the disk, and renames it over `path`.
pub(crate) fn replace(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let attempt = || match prepare(path)? {
        None => buffered(fs::OpenOptions::new().append(true).open(path)?, write),
        Some((target, temporary)) => {
            buffered(temporary.as_file(), write)?;
            temporary.as_file().sync_all()?;
            temporary.persist(target).map(drop).map_err(|error| error.error)
        }
    };
    attempt().map_err(|error| failure(path, &error))
}

/// Writes to a file, or to standard output for none or `-`.
pub(crate) fn emit(
    path: Option<&Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    match path.filter(|path| *path != Path::new("-")) {
        Some(path) => replace(path, write),
        None => buffered(io::stdout().lock(), write)
            .map_err(|error| failure(Path::new("standard output"), &error)),
    }
}

pub(crate) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

/// One line of JSON.
pub(crate) fn json(out: &mut dyn Write, value: &impl serde::Serialize) -> io::Result<()> {
    // A writer of known type lets serde's many small writes be inlined.
    let mut out = io::BufWriter::with_capacity(1 << 16, out);
    serde_json::to_writer(&mut out, value)?;
    writeln!(out)?;
    out.flush()
}
