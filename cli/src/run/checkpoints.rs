//! `--checkpoint` and `--resume`.

use std::path::PathBuf;

use lockstep_runtime::{Builder, Checkpoint, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Checkpoints")]
pub(super) struct Checkpoints {
    /// Save the run here at its end and on Ctrl-C
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// Also save it at each multiple of N ticks
    #[arg(long, value_name = "N", requires = "checkpoint", value_parser = crate::choice::positive)]
    checkpoint_every: Option<u64>,
    /// Go on from a checkpoint, with its world, parameters and seed; another --seed forks the run
    #[arg(long, value_name = "FILE")]
    resume: Option<PathBuf>,
}

impl Checkpoints {
    pub fn resumed(&self) -> Result<Option<Checkpoint>> {
        self.resume.as_ref().map(Checkpoint::open).transpose()
    }

    /// The checkpoint that is read counts too, since only another checkpoint may replace it.
    pub fn outputs(&self) -> Vec<(&'static str, PathBuf)> {
        let flags = [("--checkpoint", &self.checkpoint), ("--checkpoint", &self.resume)];
        flags.into_iter().filter_map(|(flag, path)| Some((flag, path.clone()?))).collect()
    }

    pub fn attach(&self, builder: &mut Builder) {
        if let Some(path) = &self.checkpoint {
            builder.checkpoint(path, self.checkpoint_every);
        }
        if let Some((saved, last)) = builder.resumed_at().zip(builder.last_tick())
            && saved >= last
        {
            tracing::warn!("the checkpoint is at tick {saved} and the run stops after {last}; go further with --ticks");
        }
    }

    /// What to do about a run that was cut short.
    pub fn advice(&self) -> String {
        match &self.checkpoint {
            Some(path) => format!("go on with --resume {}", path.display()),
            None => "with --checkpoint, a run can be resumed".into(),
        }
    }
}
