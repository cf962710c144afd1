//! Writing a user's file.

use std::{
    fs::{self, File},
    io::{self, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use super::{
    identity::{Target, hidden_sibling},
    lock::{NameLock, lock_contents},
};
use crate::base::error::{Error, Result};

/// A file that may be written. Nothing in it changes before it is opened or replaced, and it stays locked until the last
/// clone is dropped.
#[derive(Clone)]
pub struct OutputFile {
    path: PathBuf,
    target: Target,
    _locks: Arc<Locks>,
}

#[derive(Default)]
struct Locks {
    _contents: Option<File>,
    _name: Option<NameLock>,
}

/// How an output is going to be written.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Writing {
    /// An existing file then needs no right to its folder.
    InPlace,
    Replacing,
}

impl OutputFile {
    /// Fails now if the file could not be written later, or if another writer has it.
    pub(crate) fn lock(path: &Path, writing: Writing) -> Result<Self> {
        let unlocked = Self::unlocked(path)?;
        let Target::File(file) = &unlocked.target else { return Ok(unlocked) };
        match Locks::acquire(file, writing) {
            Ok(locks) => Ok(Self { _locks: Arc::new(locks), ..unlocked }),
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => Err(Error::input(format!(
                "another run is writing {}; wait for it, or choose another name",
                path.display()
            ))),
            Err(cause) => Err(Error::writing(path, &cause)),
        }
    }

    /// For one [`replace`](Self::replace), or for a file that another's lock covers.
    pub(crate) fn unlocked(path: &Path) -> Result<Self> {
        let target = Target::of(path).map_err(|cause| Error::writing(path, &cause))?;
        Ok(Self { path: path.to_owned(), target, _locks: Arc::default() })
    }

    /// The path as the user gave it.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where it can be read back, unless it is a stream.
    pub fn file(&self) -> Option<&Path> {
        match &self.target {
            Target::File(file) => Some(file),
            Target::Descriptor(_) | Target::Special => None,
        }
    }

    /// Whether each write goes after the last, even when the output is opened anew.
    pub(crate) fn is_descriptor(&self) -> bool {
        matches!(self.target, Target::Descriptor(_))
    }

    /// Whether there is something in it that writing would destroy.
    pub fn has_contents(&self) -> bool {
        self.file().is_some_and(|file| file.metadata().is_ok_and(|found| found.len() > 0))
    }

    /// Opens it to write after its first `kept` bytes, and drops the rest.
    pub fn open_after(&self, kept: u64) -> io::Result<File> {
        match &self.target {
            Target::File(path) => {
                let mut file = File::options().write(true).create(true).truncate(false).open(path)?;
                if cfg!(unix) {
                    // This covers a new file. On one that existed it fails, because that is locked already.
                    let _ = file.try_lock();
                }
                file.set_len(kept)?;
                file.seek(SeekFrom::Start(kept))?;
                Ok(file)
            }
            // A copy of the descriptor shares its position, so what is printed later does not overwrite this.
            #[cfg(unix)]
            Target::Descriptor(1) => Ok(std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned()?.into()),
            #[cfg(unix)]
            Target::Descriptor(2) => Ok(std::os::fd::AsFd::as_fd(&io::stderr()).try_clone_to_owned()?.into()),
            Target::Descriptor(_) | Target::Special => File::options().append(true).open(&self.path),
        }
    }

    /// Makes `bytes` its contents. Whatever happens meanwhile, it holds either those or the old ones.
    pub fn replace(&self, bytes: &[u8]) -> Result<()> {
        let written = self.replace_io(|draft| draft.open_after(0)?.write_all(bytes));
        written.map_err(|cause| Error::writing(&self.path, &cause))
    }

    /// Has `write` fill a draft, which takes the file's place only if that succeeds. A stream is its own draft.
    pub fn replace_with<T>(&self, write: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        self.replace_by(write, |cause| Error::writing(&self.path, &cause))
    }

    pub(crate) fn replace_io<T>(&self, write: impl FnOnce(&Self) -> io::Result<T>) -> io::Result<T> {
        self.replace_by(write, |cause| cause)
    }

    fn replace_by<T, E>(
        &self,
        write: impl FnOnce(&Self) -> Result<T, E>,
        explain: impl FnOnce(io::Error) -> E,
    ) -> Result<T, E> {
        let Some(file) = self.file() else { return write(self) };
        let draft = hidden_sibling(file, "lockstep-draft");
        // A killed process may have left one.
        let _ = fs::remove_file(&draft);
        let written = write(&Self { target: Target::File(draft.clone()), ..self.clone() });
        let outcome = written.and_then(|value| commit(&draft, file).map(|()| value).map_err(explain));
        let _ = fs::remove_file(&draft);
        outcome
    }
}

fn commit(draft: &Path, file: &Path) -> io::Result<()> {
    let written = File::options().append(true).open(draft)?;
    written.sync_all()?;
    if let Ok(old) = file.metadata() {
        // Some file systems have no permissions.
        let _ = written.set_permissions(old.permissions());
    }
    match fs::rename(draft, file) {
        // A file that is mounted by itself, as into a container, can only be written over.
        Err(cause) if cause.kind() == io::ErrorKind::ResourceBusy => fs::copy(draft, file).map(drop),
        renamed => renamed,
    }
}

impl Locks {
    fn acquire(file: &Path, writing: Writing) -> io::Result<Self> {
        let name = match NameLock::acquire(file) {
            Ok(lock) => Some(lock),
            Err(cause) if cause.kind() != io::ErrorKind::WouldBlock && writing == Writing::InPlace && file.exists() => {
                None
            }
            Err(cause) => return Err(cause),
        };
        let contents = match File::options().append(true).open(file) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
            opened => Some(opened?),
        };
        contents.as_ref().map(lock_contents).transpose()?;
        Ok(Self { _contents: contents, _name: name })
    }
}
