//! `--trace` and its limits.

use std::path::{Path, PathBuf};

use lockstep_runtime::{
    Builder, Result,
    files::{FileSet, is_standard_output},
    time::{Calendar, When},
    trace::Recording,
};

use crate::flags::{
    filters::{Ticks, filter},
    time::{interval_or_none, ticks_of},
};

#[derive(clap::Args)]
#[command(next_help_heading = "Trace")]
pub(super) struct Tracing {
    /// Record every message with its cause in an MCAP file, for `trace` and `view`; a resumed run continues the file
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Record only messages of this type; may be repeated
    #[arg(long, value_name = "TYPE", requires = "trace")]
    trace_type: Vec<String>,
    /// Record only mail from or to the actors with this id, name or type, or one such as 'Part 12'; may be repeated
    #[arg(long, value_name = "ACTOR", requires = "trace")]
    trace_actor: Vec<String>,
    /// Record only these ticks, both ends included: 5..9, 5.., ..9, 7 or 8h..9h
    #[arg(long, value_name = "A..B", requires = "trace")]
    trace_ticks: Option<Ticks>,
    /// Sample the state for the inspector every N ticks or so often, or with 0 never [default: every tick at first, then less often]
    #[arg(long, value_name = "N", requires = "trace", value_parser = interval_or_none)]
    sample_every: Option<When>,
}

impl Tracing {
    pub fn uses_standard_output(&self) -> bool {
        self.trace.as_deref().is_some_and(is_standard_output)
    }

    pub fn attach(&self, builder: &mut Builder, files: &FileSet) -> Result<()> {
        let Some(path) = &self.trace else { return Ok(()) };
        files.add_output("--trace", path)?;
        let recording = self.recording(path, builder.calendar())?;
        builder.trace(recording);
        Ok(())
    }

    pub fn recording(&self, path: &Path, calendar: Option<&Calendar>) -> Result<Recording> {
        let ticks = self.trace_ticks.as_ref().map(|ticks| ticks.range(calendar)).transpose();
        let ticks = ticks.map_err(|cause| cause.context("--trace-ticks"))?;
        let recording = Recording::new(path).only(filter(&self.trace_type, &self.trace_actor, ticks));
        let every = ticks_of("--sample-every", self.sample_every, calendar)?;
        Ok(every.into_iter().fold(recording, Recording::sample_every))
    }
}
