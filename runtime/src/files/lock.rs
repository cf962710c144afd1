//! Keeping other writers away from a file. The system releases these locks when a process ends, however it ends.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

use super::identity::{hidden_sibling, inode};

/// A lock on a file's name, which holds while the file does not exist yet and when it is replaced.
pub(super) struct NameLock {
    path: PathBuf,
    _file: File,
}

impl NameLock {
    /// Fails with [`io::ErrorKind::WouldBlock`] if someone else has it.
    pub fn acquire(file: &Path) -> io::Result<Self> {
        let path = hidden_sibling(file, "lockstep-lock");
        loop {
            let file = File::options().append(true).create(true).open(&path)?;
            lock(&file)?;
            // The last holder may have removed it between the opening and the locking.
            if fs::metadata(&path).ok().as_ref().and_then(inode) == inode(&file.metadata()?) {
                return Ok(Self { path, _file: file });
            }
        }
    }
}

impl Drop for NameLock {
    fn drop(&mut self) {
        // One that stays, as after a kill, is taken over by the next writer.
        let _ = fs::remove_file(&self.path);
    }
}

/// Locks an existing file itself, against writers that know it by another hard link.
pub(super) fn lock_contents(file: &File) -> io::Result<()> {
    // Elsewhere, a lock would keep readers out too.
    if cfg!(unix) { lock(file) } else { Ok(()) }
}

fn lock(file: &File) -> io::Result<()> {
    // A lock outlives its holder by a moment if another thread is just starting a child process.
    for _ in 0..10 {
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(5)),
            // A file system without locks is no reason to refuse.
            Ok(()) | Err(TryLockError::Error(_)) => return Ok(()),
        }
    }
    Err(io::ErrorKind::WouldBlock.into())
}
