//! The files that a world was built from, kept so that it can be built again elsewhere and later.

use std::{
    collections::BTreeMap,
    fs, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::{Builder, Error, Result, text};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Files {
    /// `None` where there was no such file.
    contents: BTreeMap<PathBuf, Option<Arc<ByteBuf>>>,
    folders: BTreeMap<PathBuf, Vec<PathBuf>>,
    /// Whether the disk is out of bounds, as on a worker.
    #[serde(skip)]
    pub is_sealed: bool,
}

impl Files {
    /// Refuses to go on if a file is still there but has changed. One that is gone is taken from here.
    pub fn check_unchanged(&self) -> Result<()> {
        for (path, kept) in self.contents.iter().filter(|(path, _)| path.is_file()) {
            if kept.as_ref().is_some_and(|kept| fs::read(path).is_ok_and(|now| now != ***kept)) {
                return Err(Error::input(format!(
                    "{} has changed since the checkpoint was written; restore it, or move it away to use the \
                     checkpoint's own copy",
                    path.display()
                )));
            }
        }
        Ok(())
    }
}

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

    fn read_with(&mut self, path: &Path, read: impl Fn(&Path) -> Result<Vec<u8>>) -> Result<Option<Vec<u8>>> {
        let Files { contents, is_sealed, .. } = &mut self.origin.files;
        if !contents.contains_key(path) {
            let is_missing = *is_sealed || fs::metadata(path).is_err_and(|cause| is_absence(&cause));
            let bytes = if is_missing { None } else { Some(Arc::new(read(path)?.into())) };
            contents.insert(path.to_owned(), bytes);
        }
        Ok(contents[path].as_ref().map(|bytes| bytes.to_vec()))
    }

    /// The paths of all that is in a folder, sorted; none if there is no such folder.
    pub fn list_folder(&mut self, path: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        let (path, folders) = (path.as_ref(), &mut self.origin.files.folders);
        if !folders.contains_key(path) {
            let listed = fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
            let mut entries: Vec<PathBuf> = match listed {
                Err(cause) if is_absence(&cause) => Vec::new(),
                listed => listed.map_err(|cause| Error::reading(path, &cause))?,
            };
            entries.sort();
            folders.insert(path.to_owned(), entries);
        }
        Ok(folders[path].clone())
    }
}

fn is_absence(cause: &io::Error) -> bool {
    matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

fn missing(path: &Path) -> Error {
    Error::input(format!("cannot read {}: there is no such file; check the path", path.display()))
}
