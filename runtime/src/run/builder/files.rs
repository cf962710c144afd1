//! Reading the files that a world is built from.

use std::{
    fs,
    path::{Path, PathBuf},
};

use super::Builder;
use crate::{
    base::error::{Error, Result},
    files::FileSet,
    run::options::{ProgramsAllowed, ProgramsRefused},
    text,
};

/// Files. What a world reads through these goes into its checkpoints and to its workers.
impl Builder {
    /// Reads a file of up to [`text::MAX_BYTES`].
    pub fn read_file(&mut self, path: impl AsRef<Path>) -> Result<Vec<u8>> {
        let path = path.as_ref();
        self.try_read_file(path)?.ok_or_else(|| missing(path))
    }

    /// As [`read_file`](Self::read_file), for a file that need not exist.
    pub fn try_read_file(&mut self, path: impl AsRef<Path>) -> Result<Option<Vec<u8>>> {
        self.read_with(path.as_ref(), |path| text::read(path))
    }

    /// Reads a regular file of any size, such as a model.
    pub fn read_large_file(&mut self, path: impl AsRef<Path>) -> Result<Vec<u8>> {
        // Anything else may never end, so it gets the limit for text.
        let read = |path: &Path| match path.is_file() {
            true => fs::read(path).map_err(|cause| Error::reading(path, &cause)),
            false => text::read(path),
        };
        self.read_with(path.as_ref(), read)?.ok_or_else(|| missing(path.as_ref()))
    }

    /// Whether the world may run code from its files outside this process. A worker gets its files from others, so
    /// there it needs [`Options::allow_programs`](crate::Options::allow_programs).
    pub fn may_start_programs(&self) -> bool {
        let is_foreign = self.origin.files.is_sealed() || self.setting::<ProgramsRefused>().is_some();
        !is_foreign || self.setting::<ProgramsAllowed>().is_some()
    }

    fn read_with(&mut self, path: &Path, read: impl Fn(&Path) -> Result<Vec<u8>>) -> Result<Option<Vec<u8>>> {
        let known = self.setting::<FileSet>().cloned();
        self.origin.files.read(path, read, known.as_ref())
    }

    /// The paths of all that is in a folder, sorted; none if there is no such folder.
    pub fn list_folder(&mut self, path: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        let known = self.setting::<FileSet>().cloned();
        self.origin.files.list(path.as_ref(), known.as_ref())
    }
}

fn missing(path: &Path) -> Error {
    Error::input(format!("cannot read {}: there is no such file; check the path", path.display()))
}
