//! Example worlds for Lockstep, and the `lockstep` binary.

pub mod cartpole;
pub mod exchange;

use lockstep_cli::Cli;

/// The `lockstep` command line, with every example world.
pub fn cli() -> Cli {
    let mut cli = Cli::new("lockstep");
    cli = cli.world::<exchange::Exchange>();
    cli = cli.world::<cartpole::Cartpole>();
    cli
}
