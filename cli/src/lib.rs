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

// From the bottom: what commands share, then a module for each command, then their list in `command`.
mod base;
mod debug;
mod flags;
mod params_file;
pub mod plot;
mod statistics;

#[cfg(feature = "redis")]
mod cluster;
mod completions;
#[cfg(feature = "models")]
mod env;
#[cfg(feature = "web")]
mod inspector;
#[cfg(feature = "models")]
mod model;
mod new;
mod run;
mod sweep;
mod trace;
#[cfg(feature = "models")]
mod train;
mod verify;
mod worlds;

mod command;

use std::{ffi::OsString, io::Write, process::ExitCode};

use clap::FromArgMatches;
use lockstep_runtime::{Blueprint, ErrorKind, Result, World};

use crate::{
    base::{catalog::Catalog, logging, output::Output},
    command::Arguments,
};

/// A command line, and the worlds that it can run.
#[derive(Clone)]
#[must_use = "call `run` to read the arguments and act on them"]
pub struct Cli {
    name: &'static str,
    catalog: Catalog,
}

impl Cli {
    /// A command line for the binary called `name`.
    pub fn new(name: &'static str) -> Self {
        Self { name, catalog: Catalog::default() }
    }

    /// Adds a world, in place of any earlier one of its name.
    pub fn world<W: World>(mut self) -> Self {
        self.catalog.add_world(Blueprint::of::<W>());
        self
    }

    /// Adds a world that declares a `TrainingRun`, for `train NAME`. Other commands know it by the world's own name.
    pub fn trainer<W: World>(mut self, name: &'static str) -> Self {
        self.catalog.add_trainer(name, Blueprint::of::<W>());
        self
    }

    /// The worlds that were added.
    pub fn worlds(&self) -> &[Blueprint] {
        self.catalog.worlds()
    }

    /// Acts on the process's arguments. The code is 0 for success, 2 for bad usage or input and 1 otherwise.
    pub fn run(self) -> ExitCode {
        self.run_with(std::env::args_os())
    }

    /// Acts on the given arguments, of which the first is the binary's name.
    pub fn run_with(self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
        let matches = command::parser(self.name).try_get_matches_from(arguments.into_iter().map(Into::into));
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
        let outcome = arguments.command.execute(self.name, &self.catalog, &mut out);
        out.finish(outcome)
    }
}
