//! What becomes of input that can be read in two ways.
//!
//! It is refused, unless it comes out of a checkpoint: that run is already under way on one reading, and the user
//! cannot mend the checkpoint's copy.

use std::cell::Cell;

use crate::base::error::{Error, Result};

thread_local! {
    static IS_RESUMING: Cell<bool> = const { Cell::new(false) };
}

/// Tells the readers on this thread, until it is dropped, whether they read a checkpoint's files.
pub(crate) struct Resuming {
    before: bool,
}

impl Resuming {
    pub fn set(is_resuming: bool) -> Self {
        Self { before: IS_RESUMING.replace(is_resuming) }
    }
}

impl Drop for Resuming {
    fn drop(&mut self) {
        IS_RESUMING.set(self.before);
    }
}

/// Fails with `ambiguity`, or only warns of it while a run is being resumed.
pub(super) fn refuse(ambiguity: Error) -> Result<()> {
    if !IS_RESUMING.get() {
        return Err(ambiguity);
    }
    tracing::warn!("{ambiguity}; the resumed run goes on as it began");
    Ok(())
}
