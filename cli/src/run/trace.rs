//! `--trace` and its limits.

use std::path::{Path, PathBuf};

use lockstep_runtime::{
    Builder, Result,
    files::{FileSet, is_standard_output},
    trace::Recording,
};

use crate::flags::filters::{Ticks, filter};

#[derive(clap::Args)]
#[command(next_help_heading = "Trace")]
pub(super) struct Tracing {
    /// Record every message with its cause in an MCAP file, for `trace` and `view`; a resumed run continues the file
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Record only messages of this type; may be repeated
    #[arg(long, value_name = "TYPE", requires = "trace")]
    trace_type: Vec<String>,
    /// Record only mail from or to the actors with this id, name or type; may be repeated
    #[arg(long, value_name = "ACTOR", requires = "trace")]
    trace_actor: Vec<String>,
    /// Record only these ticks, both ends included: 5..9, 5.., ..9 or 7
    #[arg(long, value_name = "A..B", requires = "trace")]
    trace_ticks: Option<Ticks>,
    /// Sample the state for the inspector every N ticks, or with 0 never [default: every tick at first, then less often]
    #[arg(long, value_name = "N", requires = "trace", value_parser = crate::flags::choice::count)]
    sample_every: Option<u64>,
}

impl Tracing {
    pub fn uses_standard_output(&self) -> bool {
        self.trace.as_deref().is_some_and(is_standard_output)
    }

    pub fn attach(&self, builder: &mut Builder, files: &FileSet) -> Result<()> {
        let Some(path) = &self.trace else { return Ok(()) };
        files.add_output("--trace", path)?;
        builder.trace(self.recording(path));
        Ok(())
    }

    pub fn recording(&self, path: &Path) -> Recording {
        let recording =
            Recording::new(path).only(filter(&self.trace_type, &self.trace_actor, self.trace_ticks.as_ref()));
        self.sample_every.into_iter().fold(recording, Recording::sample_every)
    }
}
