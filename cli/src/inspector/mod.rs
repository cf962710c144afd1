//! The web inspector: `lockstep view` for a recording, and `run --serve` for a live run.

mod breaking;
mod curves;
mod debugger;
mod events;
mod export;
mod guard;
mod labels;
mod live;
mod operations;
mod queries;
mod questions;
mod saves;
mod server;
mod serving;
mod state;

use std::{path::PathBuf, sync::Arc, time::Duration};

use lockstep_runtime::{Options, Result, debugging::ProgramsRefused, trace::Trace};

#[cfg(feature = "models")]
pub(crate) use self::curves::Curves;
pub(crate) use self::{debugger::DebuggerFlags, serving::Serving};
use self::{export::ExportFlags, server::Listener, state::ServerState};
use crate::{
    base::{catalog::Catalog, interrupt::Interrupt, output::Output},
    debug::Checkpoints,
    flags::replay::Replaying,
};

/// Open a trace in the inspector
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep run factory --trace run.mcap
  lockstep view run.mcap
  lockstep view run.mcap --serve 0.0.0.0:8080
  lockstep view run.mcap --export run.html")]
pub(crate) struct View {
    /// A trace from `run --trace`, which may still be growing
    file: PathBuf,
    /// Listen here; anywhere but on loopback, the page needs the token that is printed [default: 127.0.0.1:3012]
    #[arg(long, value_name = "ADDR")]
    serve: Option<String>,
    #[command(flatten)]
    export: ExportFlags,
    /// Let a replay run a scene's Python, which is not confined
    #[arg(long)]
    allow_python: bool,
    #[command(flatten)]
    debugger: DebuggerFlags,
    #[command(flatten)]
    replaying: Replaying,
}

impl View {
    pub fn execute(self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        if self.export.is_asked() {
            return self.export.execute(&self.file, out);
        }
        let debugger = self.debugger.debugger()?;
        let checkpoints = Checkpoints::new(self.debugger.megabytes());
        let confine = |options: Options| if self.allow_python { options } else { options.setting(ProgramsRefused) };
        let replay = self.replaying.open(&self.file, catalog, checkpoints, confine)?;
        debugger.switch(replay.inspect_err(|why| tracing::warn!("the page shows only the samples: {why}")), false);
        let server = ServerState::new(Trace::open(&self.file)?, None).with_debugger(Some(debugger));
        let interrupt = Interrupt::catch()?;
        Listener::bind(self.serve.as_deref())?.serve(Arc::new(server))?;
        while !interrupt.requested() {
            std::thread::sleep(Duration::from_millis(50));
        }
        Ok(())
    }
}
