//! The list of commands.

use lockstep_runtime::Result;

use crate::{Cli, logging::Verbosity, output::Output};

/// Runs and inspects actor simulations that give one answer on any number of threads.
#[derive(clap::Parser)]
#[command(version, arg_required_else_help = true)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub verbosity: Verbosity,
}

/// Each entry names a `clap::Args` type with `fn execute(self, cli: &Cli, out: &mut Output) -> Result<()>`.
macro_rules! commands {
    ($($(#[cfg($condition:meta)])? $name:ident($arguments:ty),)+) => {
        #[derive(clap::Subcommand)]
        pub(crate) enum Command {
            $($(#[cfg($condition)])? $name(Box<$arguments>),)+
        }

        impl Command {
            pub fn execute(self, cli: &Cli, out: &mut Output) -> Result<()> {
                match self {
                    $($(#[cfg($condition)])? Self::$name(arguments) => arguments.execute(cli, out),)+
                }
            }
        }
    };
}

commands! {
    Worlds(crate::worlds::Worlds),
    Run(crate::run::Run),
    Trace(crate::trace::Query),
    #[cfg(feature = "web")]
    View(crate::inspector::View),
    Verify(crate::verify::Verify),
    Sweep(crate::sweep::Sweep),
    #[cfg(feature = "redis")]
    Worker(crate::cluster::Worker),
    #[cfg(feature = "models")]
    Model(crate::model::ModelCommand),
    #[cfg(feature = "models")]
    Train(crate::train::Train),
    New(crate::new::New),
    #[cfg(feature = "models")]
    Env(crate::env::Env),
    Completions(crate::completions::Completions),
}
