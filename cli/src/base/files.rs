//! The names of files. What keeps inputs and outputs apart is `lockstep_runtime::files`.

use std::path::Path;

/// The end of a file's name in lower case, without the dot.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).unwrap_or_default()
}
