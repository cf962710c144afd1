//! The Lockstep command line and web inspector, as a library.
//!
//! One call gives a binary every command:
//!
//! ```no_run
//! # use lockstep_runtime::prelude::*;
//! # #[params] struct Forest {}
//! # impl World for Forest {
//! #     const NAME: &str = "forest";
//! #     fn build(&self, _: &mut Builder) -> Result<()> { Ok(()) }
//! # }
//! fn main() -> std::process::ExitCode {
//!     lockstep_cli::Cli::new("my-worlds").world::<Forest>().run()
//! }
//! ```

mod choice;
#[cfg(feature = "redis")]
mod cluster;
mod command;
mod completions;
#[cfg(feature = "models")]
mod env;
mod files;
#[cfg(feature = "web")]
mod inspector;
mod interrupt;
mod logging;
mod machine;
#[cfg(feature = "models")]
mod model;
mod new;
mod output;
mod params_file;
pub mod plot;
mod run;
mod sweep;
mod trace;
#[cfg(feature = "models")]
mod train;
mod verify;
mod worlds;

use std::{ffi::OsString, io::Write, process::ExitCode};

use clap::{CommandFactory, FromArgMatches};
use lockstep_runtime::{Blueprint, Error, ErrorKind, Result, World, params::unknown};

use crate::{command::Arguments, output::Output};

/// A command line, and the worlds that it can run.
#[derive(Clone)]
#[must_use = "call `run` to read the arguments and act on them"]
pub struct Cli {
    name: &'static str,
    worlds: Vec<Blueprint>,
    trainers: Vec<(&'static str, Blueprint)>,
}

impl Cli {
    /// A command line for the binary called `name`.
    pub fn new(name: &'static str) -> Self {
        Self { name, worlds: Vec::new(), trainers: Vec::new() }
    }

    /// Adds a world, in place of any earlier one of its name.
    pub fn world<W: World>(mut self) -> Self {
        self.worlds.retain(|world| world.name() != W::NAME);
        self.worlds.push(Blueprint::of::<W>());
        self
    }

    /// Adds a world that declares a `Course`, for `train NAME`. Other commands know it by the world's own name.
    pub fn trainer<W: World>(mut self, name: &'static str) -> Self {
        self.trainers.retain(|(known, _)| *known != name);
        self.trainers.push((name, Blueprint::of::<W>()));
        self
    }

    fn blueprints(&self) -> impl Iterator<Item = Blueprint> {
        self.worlds.iter().chain(self.trainers.iter().map(|(_, world)| world)).copied()
    }

    /// The worlds that were added.
    pub fn worlds(&self) -> &[Blueprint] {
        &self.worlds
    }

    /// Acts on the process's arguments. The code is 0 for success, 2 for bad usage or input and 1 otherwise.
    pub fn run(self) -> ExitCode {
        self.run_with(std::env::args_os())
    }

    /// Acts on the given arguments, of which the first is the binary's name.
    pub fn run_with(self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
        let matches = self.parser().try_get_matches_from(arguments.into_iter().map(Into::into));
        let arguments = match matches.and_then(|matches| Arguments::from_arg_matches(&matches)) {
            Ok(arguments) => arguments,
            Err(usage) => {
                // Help that nobody reads to its end is no failure.
                let _ = usage.print();
                return ExitCode::from(if usage.use_stderr() { 2 } else { 0 });
            }
        };
        match self.execute(arguments) {
            Ok(()) => ExitCode::SUCCESS,
            Err(error) => {
                // With standard error gone too, the exit code is all that can tell.
                let _ = writeln!(std::io::stderr(), "error: {error}");
                ExitCode::from(if error.kind() == ErrorKind::Input { 2 } else { 1 })
            }
        }
    }

    fn execute(&self, arguments: Arguments) -> Result<()> {
        #[cfg(feature = "models")]
        lockstep_models::OnnxRuntime::allow_install();
        logging::start(arguments.verbosity)?;
        let mut out = Output::new();
        let outcome = arguments.command.execute(self, &mut out);
        out.finish(outcome)
    }

    /// The world called `name`. A binary with only one needs no name.
    fn blueprint(&self, name: Option<&str>) -> Result<Blueprint> {
        let names = self.worlds.iter().map(Blueprint::name);
        match (name, self.worlds.as_slice()) {
            (Some(name), _) => {
                self.blueprints().find(|world| world.name() == name).ok_or_else(|| unknown("world", name, names))
            }
            (None, &[only]) => Ok(only),
            (None, []) => Err(Error::input("this binary has no worlds; add one with `Cli::world`")),
            (None, _) => Err(Error::input(format!("name a world: {}", names.collect::<Vec<_>>().join(", ")))),
        }
    }

    /// The parser, with the examples in its help spelt for this binary.
    fn parser(&self) -> clap::Command {
        fn rename(command: clap::Command, name: &str) -> clap::Command {
            let examples =
                command.get_after_help().map(|help| help.to_string().replace("  lockstep ", &format!("  {name} ")));
            let command = command.mut_subcommands(|inner| rename(inner, name));
            if let Some(examples) = examples { command.after_help(examples) } else { command }
        }
        rename(Arguments::command().name(self.name), self.name)
    }
}
