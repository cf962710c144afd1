//! Which file a path names.

use std::{
    fs, io,
    path::{self, Path, PathBuf},
};

use xxhash_rust::xxh3::xxh3_64;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// What a path leads to.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Target {
    /// A regular file, which need not exist yet, by its path without links.
    File(PathBuf),
    /// What this process already has open, such as `/dev/stdout`. Even if that is a regular file, others write to it too.
    Descriptor(u32),
    /// A pipe or a device.
    Special,
}

impl Target {
    pub fn of(path: &Path) -> io::Result<Self> {
        if path.is_dir() || path.to_string_lossy().ends_with(path::is_separator) {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        // Links are followed one by one, because the last may lead to a file that is yet to be made.
        let mut path = path::absolute(path)?;
        for _ in 0..MOST_LINKS {
            let (folder, name) = path.parent().zip(path.file_name()).ok_or(io::ErrorKind::NotFound)?;
            let folder = folder.canonicalize()?;
            if lists_descriptors(&folder)
                && let Ok(descriptor) = name.to_string_lossy().parse()
            {
                return Ok(Self::Descriptor(descriptor));
            }
            let resolved = folder.join(name);
            match fs::read_link(&resolved) {
                Ok(link) => path = folder.join(link),
                Err(_) if resolved.exists() && !resolved.is_file() => return Ok(Self::Special),
                Err(_) => return Ok(Self::File(resolved)),
            }
        }
        Err(io::Error::other("its symbolic links form a loop"))
    }
}

fn lists_descriptors(folder: &Path) -> bool {
    Path::new("/dev/fd").canonicalize().is_ok_and(|own| own == folder)
}

/// Whether two paths name one file or pipe, through any links. Devices such as `/dev/null` can be shared, and never do.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path: &Path| fs::metadata(path).ok().as_ref().and_then(inode);
    match (identity(one), identity(other)) {
        (Some(one), Some(other)) => one == other,
        _ => {
            matches!((Target::of(one), Target::of(other)), (Ok(Target::File(one)), Ok(Target::File(other))) if one == other)
        }
    }
}

/// Whether what is written to `path` cannot be read back or replaced, as with a pipe, a device or `/dev/stdout`.
pub fn is_stream(path: &Path) -> bool {
    matches!(Target::of(path), Ok(Target::Descriptor(_) | Target::Special))
}

/// Whether `path` is a name for standard output, such as `/dev/stdout`.
pub fn is_standard_output(path: &Path) -> bool {
    matches!(Target::of(path), Ok(Target::Descriptor(1)))
}

/// The device and inode of a regular file or a pipe.
#[cfg(unix)]
pub(super) fn inode(metadata: &fs::Metadata) -> Option<(u64, u64)> {
    use std::os::unix::fs::{FileTypeExt, MetadataExt};
    (metadata.is_file() || metadata.file_type().is_fifo()).then(|| (metadata.dev(), metadata.ino()))
}

#[cfg(not(unix))]
pub(super) fn inode(_: &fs::Metadata) -> Option<(u64, u64)> {
    None
}

/// A hidden file beside `file` and named after it, such as `.run.mcap.lockstep-lock`.
pub(super) fn hidden_sibling(file: &Path, ending: &str) -> PathBuf {
    /// Most file systems allow 255 bytes.
    const LONGEST_NAME: usize = 200;
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    if name.len() > LONGEST_NAME {
        return file.with_file_name(format!(".{:016x}.{ending}", xxh3_64(name.as_bytes())));
    }
    file.with_file_name(format!(".{name}.{ending}"))
}
