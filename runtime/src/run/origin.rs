//! What a world was built from, kept so that it can be built again elsewhere and later.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::{
    base::error::{Error, Result},
    files::{
        FileSet,
        reading::{Reading, is_absence, list_folder},
    },
    params::{Change, Values},
    trace::provenance::Provenance,
};

/// All that it takes to build the same world again.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Origin {
    pub world: String,
    pub params: Values,
    /// The what-ifs that led to `params`.
    #[serde(default)]
    pub changes: Vec<Change>,
    /// The seed that the world was built with. A fork goes on with another.
    pub seed: u64,
    pub files: Files,
    /// What about the machine could change the answer.
    pub requirements: BTreeMap<String, String>,
}

impl Origin {
    pub fn provenance(&self) -> Provenance {
        let read = self.files.contents.iter().filter_map(|(path, bytes)| Some((path, bytes.as_ref()?)));
        Provenance {
            build: Provenance::this_build(),
            first_seed: self.seed,
            files: read.map(|(path, bytes)| (path.to_string_lossy().into_owned(), xxh3_64(bytes))).collect(),
            requirements: self.requirements.clone(),
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Files {
    /// `None` where there was no such file.
    contents: BTreeMap<PathBuf, Option<Arc<ByteBuf>>>,
    folders: BTreeMap<PathBuf, Vec<PathBuf>>,
    /// Whether the disk is out of bounds, as on a worker.
    #[serde(skip)]
    is_sealed: bool,
}

impl Files {
    #[cfg(feature = "redis")]
    pub fn seal(&mut self) {
        self.is_sealed = true;
    }

    pub fn is_sealed(&self) -> bool {
        self.is_sealed
    }

    /// A file's contents, unless there is no such file. Only the first call goes to the disk, and tells `known`.
    pub fn read(
        &mut self,
        path: &Path,
        read: impl Fn(&Path) -> Result<Vec<u8>>,
        known: Option<&FileSet>,
    ) -> Result<Option<Vec<u8>>> {
        known.map(|known| known.add_input(path)).transpose()?;
        if !self.contents.contains_key(path) {
            let is_missing = self.is_sealed || fs::metadata(path).is_err_and(|cause| is_absence(&cause));
            let bytes = if is_missing { None } else { Some(read(path)?) };
            if let Some(known) = known {
                known.add_reading(Reading::of_file(path, bytes.as_deref()));
            }
            self.contents.insert(path.to_owned(), bytes.map(|bytes| Arc::new(bytes.into())));
        }
        Ok(self.contents[path].as_ref().map(|bytes| bytes.to_vec()))
    }

    /// The same for the paths in a folder.
    pub fn list(&mut self, path: &Path, known: Option<&FileSet>) -> Result<Vec<PathBuf>> {
        if !self.folders.contains_key(path) {
            let entries = list_folder(path).map_err(|cause| Error::reading(path, &cause))?;
            if let Some(known) = known {
                known.add_reading(Reading::of_folder(path, &entries));
            }
            self.folders.insert(path.to_owned(), entries);
        }
        Ok(self.folders[path].clone())
    }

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
