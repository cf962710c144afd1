//! The list of commands.

use clap::CommandFactory;
use lockstep_runtime::Result;

use crate::base::{catalog::Catalog, logging::Verbosity, output::Output};

/// Runs and inspects actor simulations that give one answer on any number of threads.
#[derive(clap::Parser)]
#[command(version, arg_required_else_help = true)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub verbosity: Verbosity,
}

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Worlds(crate::worlds::Worlds),
    Run(Box<crate::run::Run>),
    Trace(Box<crate::trace::Query>),
    #[cfg(feature = "web")]
    View(Box<crate::inspector::View>),
    Verify(Box<crate::verify::Verify>),
    Sweep(Box<crate::sweep::Sweep>),
    Optimise(Box<crate::sweep::Optimise>),
    #[cfg(feature = "redis")]
    Worker(Box<crate::cluster::Worker>),
    #[cfg(feature = "models")]
    Model(Box<crate::model::ModelCommand>),
    #[cfg(feature = "models")]
    Train(Box<crate::train::Train>),
    New(crate::new::New),
    #[cfg(feature = "models")]
    Env(Box<crate::env::Env>),
    Completions(crate::completions::Completions),
}

impl Command {
    pub fn execute(self, binary: &'static str, catalog: &Catalog, out: &mut Output) -> Result<()> {
        match self {
            Self::Worlds(worlds) => worlds.execute(catalog, out),
            Self::Run(run) => run.execute(catalog, out),
            Self::Trace(query) => query.execute(catalog, out),
            #[cfg(feature = "web")]
            Self::View(view) => view.execute(catalog, out),
            Self::Verify(verify) => verify.execute(catalog, out),
            Self::Sweep(sweep) => sweep.execute(catalog, out),
            Self::Optimise(optimise) => optimise.execute(catalog, out),
            #[cfg(feature = "redis")]
            Self::Worker(worker) => worker.execute(catalog),
            #[cfg(feature = "models")]
            Self::Model(model) => model.execute(out),
            #[cfg(feature = "models")]
            Self::Train(train) => train.execute(catalog, out),
            Self::New(new) => new.execute(out),
            #[cfg(feature = "models")]
            Self::Env(env) => env.execute(catalog),
            Self::Completions(completions) => completions.execute(parser(binary), catalog, out),
        }
    }
}

/// The parser, with the examples in its help spelt for the binary of this name.
pub(crate) fn parser(binary: &'static str) -> clap::Command {
    rename_in_examples(Arguments::command().name(binary), binary)
}

fn rename_in_examples(command: clap::Command, binary: &str) -> clap::Command {
    let examples =
        command.get_after_help().map(|help| help.to_string().replace("  lockstep ", &format!("  {binary} ")));
    let command = command.mut_subcommands(|inner| rename_in_examples(inner, binary));
    if let Some(examples) = examples { command.after_help(examples) } else { command }
}
