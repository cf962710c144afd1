//! Refuses a model that cannot be held, since an allocation that fails later would abort the process.

use std::{fs, hint::black_box, path::Path};

use lockstep_runtime::{Error, Result};

use super::rewrite::LARGEST_MODEL;

/// Reading holds the file, the world's record of it, the decoded graph, and that graph encoded again.
const COPIES: usize = 4;

/// A file that is not there passes: a checkpoint may hold it, and otherwise reading it says so.
pub(super) fn check_room(path: &Path) -> Result<()> {
    let size = fs::metadata(path).map_or(0, |file| file.len());
    let Some(size) = usize::try_from(size).ok().filter(|&size| size <= LARGEST_MODEL) else {
        let path = path.display();
        return Err(Error::input(format!("{path} passes the limit of 2 GB; quantise it or use a smaller model")));
    };
    // The pages are never touched, so this costs address space alone.
    let mut copies = [const { Vec::<u8>::new() }; COPIES];
    if copies.iter_mut().all(|copy| black_box(copy).try_reserve_exact(size).is_ok()) {
        return Ok(());
    }
    let megabytes = size.div_ceil(1_000_000);
    Err(out_of_memory(&format!("{} has {megabytes} MB, and takes about {COPIES} times that to read", path.display())))
}

pub(crate) fn out_of_memory(cause: &str) -> Error {
    Error::system(format!(
        "out of memory: {cause}; raise the memory limit of the process or its container, or use a smaller model"
    ))
}
