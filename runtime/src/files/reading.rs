//! What a world found when it read a file or listed a folder.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// What a world found at a path. Sweeps' journals store it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Reading {
    path: String,
    is_folder: bool,
    /// Of a file's bytes or a folder's names. None if there was no such file.
    hash: Option<u64>,
}

impl Reading {
    pub(crate) fn of_file(path: &Path, bytes: Option<&[u8]>) -> Self {
        Self { path: path.to_string_lossy().into_owned(), is_folder: false, hash: bytes.map(xxh3_64) }
    }

    /// Hidden files do not count, since editors and locks leave them about. One that is read has its own reading.
    pub(crate) fn of_folder(path: &Path, entries: &[PathBuf]) -> Self {
        let names = entries.iter().filter_map(|entry| Some(entry.file_name()?.as_encoded_bytes()));
        let hash = names.filter(|name| !name.starts_with(b".")).fold(0, |hash, name| xxh3_64_with_seed(name, hash));
        Self { path: path.to_string_lossy().into_owned(), is_folder: true, hash: Some(hash) }
    }

    /// The file or folder.
    pub fn path(&self) -> &Path {
        self.path.as_ref()
    }

    /// What the same look finds now.
    pub fn repeat(&self) -> Self {
        let path = self.path();
        if self.is_folder {
            return Self::of_folder(path, &list_folder(path).unwrap_or_default());
        }
        // Opening a pipe could wait for ever.
        Self::of_file(path, path.is_file().then(|| fs::read(path).ok()).flatten().as_deref())
    }

    /// What was looked at, whatever was found.
    pub fn subject(&self) -> (PathBuf, bool) {
        (self.path().to_owned(), self.is_folder)
    }
}

/// The paths in a folder, sorted; none if there is no such folder.
pub(crate) fn list_folder(path: &Path) -> io::Result<Vec<PathBuf>> {
    let mut entries = match fs::read_dir(path) {
        Err(cause) if is_absence(&cause) => Vec::new(),
        entries => entries?.map(|entry| Ok(entry?.path())).collect::<io::Result<_>>()?,
    };
    entries.sort();
    Ok(entries)
}

pub(crate) fn is_absence(cause: &io::Error) -> bool {
    matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}
