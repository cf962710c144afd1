//! The files that a world was built from, kept so that it can be built again elsewhere and later.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::builder::Builder;
use crate::{
    base::error::{Error, Result},
    files::{
        FileSet,
        reading::{Reading, is_absence, list_folder},
    },
    text,
};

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
    /// The files that were read or looked for.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.contents.keys().map(PathBuf::as_path)
    }

    /// Of all that was read.
    pub fn hash(&self, seed: u64) -> u64 {
        self.contents.values().flatten().fold(seed, |hash, bytes| xxh3_64_with_seed(bytes, hash))
    }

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
        let files = self.setting::<FileSet>().cloned();
        files.as_ref().map(|files| files.add_input(path)).transpose()?;
        let Files { contents, is_sealed, .. } = &mut self.origin.files;
        if !contents.contains_key(path) {
            let is_missing = *is_sealed || fs::metadata(path).is_err_and(|cause| is_absence(&cause));
            let bytes = if is_missing { None } else { Some(Arc::new(read(path)?.into())) };
            contents.insert(path.to_owned(), bytes);
            if let Some(files) = files {
                files.add_reading(Reading::of_file(path, contents[path].as_ref().map(|bytes| bytes.as_slice())));
            }
        }
        Ok(contents[path].as_ref().map(|bytes| bytes.to_vec()))
    }

    /// The paths of all that is in a folder, sorted; none if there is no such folder.
    pub fn list_folder(&mut self, path: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        let path = path.as_ref();
        if !self.origin.files.folders.contains_key(path) {
            let entries = list_folder(path).map_err(|cause| Error::reading(path, &cause))?;
            if let Some(files) = self.setting::<FileSet>() {
                files.add_reading(Reading::of_folder(path, &entries));
            }
            self.origin.files.folders.insert(path.to_owned(), entries);
        }
        Ok(self.origin.files.folders[path].clone())
    }
}

fn missing(path: &Path) -> Error {
    Error::input(format!("cannot read {}: there is no such file; check the path", path.display()))
}
