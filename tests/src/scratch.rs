//! A folder for one test's files and processes.

use std::{
    ffi::OsStr,
    fs,
    path::{Path, PathBuf},
};

use tempfile::TempDir;

use crate::{Invocation, binary, example, python, tools::compiler_flags};

/// An empty folder in which commands run, removed when dropped.
pub struct Scratch(TempDir);

impl Scratch {
    /// Makes the folder.
    pub fn new() -> Self {
        Self(TempDir::new().expect("a temporary folder"))
    }

    /// The full path of `name` in it.
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().expect("a folder above")).expect("a folder in the scratch folder");
        fs::write(&path, contents).expect("a file in the scratch folder");
        path
    }

    /// The text of a file.
    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).expect("UTF-8")
    }

    /// The bytes of a file.
    #[track_caller]
    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|cause| panic!("cannot read {name}: {cause}"))
    }

    /// `lockstep` with `words`, which are split at white space.
    pub fn lockstep(&self, words: &str) -> Invocation {
        self.program(binary(), words)
    }

    /// As [`lockstep`](Self::lockstep), with the world of `tests/examples/faulty.rs` alone.
    pub fn faulty(&self, words: &str) -> Invocation {
        self.program(example("faulty"), words)
    }

    /// As [`lockstep`](Self::lockstep), with the worlds of `tests/examples/known.rs` alone.
    pub fn known(&self, words: &str) -> Invocation {
        self.program(example("known"), words)
    }

    /// The Rust compiler with `words`, and with this build's libraries.
    pub fn rustc(&self, words: &str) -> Invocation {
        self.program(Path::new(env!("CARGO")).with_file_name("rustc"), words).args(compiler_flags())
    }

    /// A Python script, with the packages of `scripts/requirements.txt`.
    pub fn python(&self, script: &str) -> Invocation {
        self.program(python(), "-c").arg(script)
    }

    /// Any program with `words`, which are split at white space.
    pub fn program(&self, program: impl AsRef<OsStr>, words: &str) -> Invocation {
        Invocation::new(program.as_ref(), self.0.path()).args(words.split_whitespace())
    }
}

impl Default for Scratch {
    fn default() -> Self {
        Self::new()
    }
}
