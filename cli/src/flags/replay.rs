//! The flags of the commands that run a recorded run again.

use std::path::{Path, PathBuf};

use lockstep_runtime::{Checkpoint, Options, Result, trace::Trace};

use super::machine::Machine;
use crate::{
    base::catalog::Catalog,
    debug::{Checkpoints, Recipe, Replay},
};

#[derive(clap::Args)]
#[command(next_help_heading = "Replay")]
pub(crate) struct Replaying {
    /// The checkpoint that the recorded run was resumed from [default: run up to there from tick 0]
    #[arg(long, value_name = "CHECKPOINT")]
    pub from: Option<PathBuf>,
    /// Replay a trace that another build recorded, for as long as it agrees with the samples
    #[arg(long)]
    any_build: bool,
    #[command(flatten)]
    machine: Machine,
}

impl Replaying {
    /// The outer error is a mistake in the flags, and the inner says why this trace cannot be replayed.
    pub fn open(
        &self,
        path: &Path,
        catalog: &Catalog,
        checkpoints: Checkpoints,
        adjust: impl FnOnce(Options) -> Options,
    ) -> Result<Result<Replay>> {
        let trace = Trace::open(path)?;
        let from = self.from.as_ref().map(Checkpoint::open).transpose()?;
        let recipe = Recipe::of_trace(&trace, catalog, adjust(self.machine.options()?), from, self.any_build);
        Ok(recipe.and_then(|recipe| Replay::new(recipe, trace, checkpoints)))
    }
}
