//! Example worlds for Lockstep, and the `lockstep` binary.

pub mod exchange;

use lockstep_cli::Cli;

/// The `lockstep` command line, with every example world.
pub fn cli() -> Cli {
    Cli::new("lockstep")
}
