//! Checks on the files that a command is asked to write.

use std::{fs, io, path::Path};

use lockstep_runtime::{Error, Result};

/// The end of a file's name in lower case, without the dot.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).unwrap_or_default()
}

/// Refuses a path that cannot be written, and leaves what is there alone.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    let outcome = match fs::symlink_metadata(path) {
        Ok(_) if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Ok(found) if found.is_file() => fs::File::options().append(true).open(path).map(drop),
        // Opening a pipe would tell its reader that the data has ended.
        Ok(_) => Ok(()),
        Err(_) => fs::File::create_new(path).map(drop).and_then(|()| fs::remove_file(path)),
    };
    outcome.map_err(|cause| Error::writing(path, &cause))
}
