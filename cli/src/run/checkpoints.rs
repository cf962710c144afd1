//! `--checkpoint` and `--resume`.

use std::path::PathBuf;

use lockstep_runtime::{
    Builder, Checkpoint, Result,
    files::{FileSet, is_same_file, is_standard_output},
    params::{Schema, Values},
    time::When,
};

use crate::{
    flags::{
        choice::key_and_value,
        time::{interval, ticks_of},
    },
    params_file::warn_of_replaced,
};

#[derive(clap::Args)]
#[command(next_help_heading = "Checkpoints")]
pub(super) struct Checkpoints {
    /// Save the run here at its end, on Ctrl-C and when its terminal is closed
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// Also save it at each multiple of N ticks, or of a duration
    #[arg(long, value_name = "N", requires = "checkpoint", value_parser = interval)]
    checkpoint_every: Option<When>,
    /// Go on from a checkpoint, with its world, parameters and seed; another --seed forks the run
    #[arg(long, value_name = "FILE")]
    resume: Option<PathBuf>,
    /// Go on with another value of a parameter, one that `worlds WORLD` marks for it; may be repeated
    #[arg(long, value_name = "KEY=VALUE", requires = "resume", value_parser = key_and_value)]
    what_if: Vec<(String, String)>,
}

impl Checkpoints {
    pub fn resumed(&self) -> Result<Option<Checkpoint>> {
        self.resume.as_ref().map(Checkpoint::open).transpose()
    }

    /// The checkpoint's parameters, with those of `--what-if` on top.
    pub fn values(&self, checkpoint: &Checkpoint, schema: &Schema) -> Result<Values> {
        let mut values = checkpoint.params().clone();
        self.what_if.iter().try_for_each(|(key, text)| schema.set_text(&mut values, key, text))?;
        warn_of_replaced("--what-if", self.what_if.iter().map(|(key, _)| key.as_str()));
        Ok(values)
    }

    pub fn uses_standard_output(&self) -> bool {
        self.checkpoint.as_deref().is_some_and(is_standard_output)
    }

    pub fn attach(&self, builder: &mut Builder, files: &FileSet) -> Result<()> {
        // Only another checkpoint may replace the one that is read.
        if let Some(read) = &self.resume
            && !self.checkpoint.as_ref().is_some_and(|written| is_same_file(written, read))
        {
            files.add_input(read)?;
        }
        if let Some(path) = &self.checkpoint {
            files.add_output("--checkpoint", path)?;
            let every = ticks_of("--checkpoint-every", self.checkpoint_every, builder.calendar())?;
            builder.checkpoint(path, every);
        }
        if let Some((saved, last)) = builder.resumed_at().zip(builder.last_tick())
            && saved >= last
        {
            tracing::warn!("the checkpoint is at tick {saved} and the run stops after {last}; go further with --ticks");
        }
        Ok(())
    }

    /// What to do about a run that was cut short.
    pub fn advice(&self) -> String {
        match &self.checkpoint {
            Some(path) => format!("go on with --resume {}", path.display()),
            None => "with --checkpoint, a run can be resumed".into(),
        }
    }
}
