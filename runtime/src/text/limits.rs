//! How much text is read.

use std::{fs::File, io::Read, path::Path};

use crate::base::error::{Error, Result};

/// The size of the largest text file that is read: 128 MiB.
pub const MAX_BYTES: usize = 128 << 20;

/// The most that the parts of a workbook may unpack to: 512 MiB.
pub const MAX_UNPACKED_BYTES: usize = 512 << 20;

/// The most cells that a table may have.
pub const MAX_CELLS: usize = 20_000_000;

/// The most values that a JSON file may have.
pub const MAX_VALUES: usize = 5_000_000;

/// How deeply the arrays and objects of a JSON file may nest.
pub const MAX_DEPTH: usize = 64;

/// Reads a file of up to [`MAX_BYTES`]. A world calls `Builder::read_file` instead, so that workers get the file too.
pub fn read(path: impl AsRef<Path>) -> Result<Vec<u8>> {
    let path = path.as_ref();
    let unreadable = |cause| Error::reading(path, &cause);
    let file = File::open(path).map_err(unreadable)?;
    check_size(path, file.metadata().map_err(unreadable)?.len())?;
    // A pipe reports no length.
    let mut bytes = Vec::new();
    file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    check_size(path, bytes.len() as u64)?;
    Ok(bytes)
}

pub(super) fn check_size(name: &Path, bytes: u64) -> Result<()> {
    if bytes <= MAX_BYTES as u64 {
        return Ok(());
    }
    let limit = MAX_BYTES >> 20;
    Err(Error::input(format!("{} is larger than the limit of {limit} MiB for text; split it", name.display())))
}
