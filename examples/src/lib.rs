//! Example worlds for Lockstep, and the `lockstep` binary.

pub mod basic;
pub mod cartpole;
pub mod exchange;
pub mod flocking;
pub mod multi;
pub mod opinion;
pub mod population;
pub mod schelling;
pub mod wolf_sheep;

use lockstep_cli::Cli;

/// The `lockstep` command line, with every example world.
pub fn cli() -> Cli {
    Cli::new("lockstep")
        .world::<exchange::Exchange>()
        .world::<cartpole::Cartpole>()
        .world::<flocking::Flocking>()
        .world::<schelling::Schelling>()
        .world::<wolf_sheep::WolfSheep>()
        .world::<basic::Basic>()
        .world::<multi::Multi>()
        .world::<population::Population>()
        .world::<opinion::OpinionDynamics>()
}
