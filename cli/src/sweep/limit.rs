//! How large a sweep may be.

use lockstep_runtime::{Error, Result};

const MOST_RUNS: usize = 1_000_000;

/// Refuses a sweep that is too large, before it takes any memory.
pub(super) fn check_count(runs: f64) -> Result<usize> {
    if runs <= MOST_RUNS as f64 {
        return Ok(runs as usize);
    }
    Err(Error::input(format!("a sweep is limited to {MOST_RUNS} runs; take longer steps, or split it")))
}
