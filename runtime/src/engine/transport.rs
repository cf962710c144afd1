//! What the engine needs of a cluster's network.

#![cfg_attr(not(feature = "redis"), allow(dead_code))]

use crate::base::error::{Error, Result};

/// Carries messages between the processes of a run, in order for each pair of them.
pub(crate) trait Transport: Send {
    /// The message may wait for the next `flush` or `receive`.
    fn send(&mut self, to: usize, message: &[u8]);
    fn flush(&mut self) -> Result<()>;
    fn receive(&mut self, from: usize) -> Result<Vec<u8>>;
    /// After an error that starting over may cure, how many workers were lost with it.
    fn losses(&self) -> Option<usize>;
    /// Tells the coordinator why this worker cannot go on.
    fn abandon(&mut self, error: &Error);
}
