//! Opening a trace for a command.

use std::path::Path;

use lockstep_runtime::{Result, trace::Trace};

/// Opens a trace, with a warning if its end is missing.
pub(super) fn open(path: &Path) -> Result<Trace> {
    let trace = Trace::open(path)?;
    if !trace.is_finished() {
        tracing::warn!(
            "{} is truncated, or its run was killed or is still going; reading up to its last whole chunk, in tick {}",
            path.display(),
            trace.ticks().end()
        );
    }
    Ok(trace)
}
