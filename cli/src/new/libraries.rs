//! The part of the repository that a user's crate needs. The build script reads this too.

use std::{fs, io, path::Path};

/// Files and folders, from the top of the repository.
pub const PARTS: [&str; 18] = [
    "Cargo.lock",
    "Cargo.toml",
    "LICENSE-APACHE",
    "LICENSE-MIT",
    "actors/Cargo.toml",
    "actors/macros/Cargo.toml",
    "actors/macros/src",
    "actors/src",
    "cli/Cargo.toml",
    "cli/build.rs",
    "cli/src",
    "models/Cargo.toml",
    "models/src",
    "models/weights",
    "runtime/Cargo.toml",
    "runtime/macros/Cargo.toml",
    "runtime/macros/src",
    "runtime/src",
];

/// Each of their files, from `top`.
pub fn files(top: &Path) -> io::Result<Vec<String>> {
    let mut files = Vec::new();
    let mut unseen = Vec::from(PARTS.map(String::from));
    while let Some(path) = unseen.pop() {
        if fs::metadata(top.join(&path))?.is_file() {
            files.push(path);
            continue;
        }
        for entry in fs::read_dir(top.join(&path))? {
            unseen.push(format!("{path}/{}", entry?.file_name().to_string_lossy()));
        }
    }
    files.sort();
    Ok(files)
}
