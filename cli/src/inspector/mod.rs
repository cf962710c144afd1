//! The web inspector: `lockstep view` for a recording, and `run --serve` for a live run.

mod curves;
mod events;
mod guard;
mod labels;
mod live;
mod queries;
mod saves;
mod server;
mod serving;
mod state;

use std::{path::PathBuf, sync::Arc, time::Duration};

use lockstep_runtime::{Result, trace::Trace};

#[cfg(feature = "models")]
pub(crate) use self::curves::Curves;
pub(crate) use self::serving::Serving;
use self::{server::Listener, state::ServerState};
use crate::base::interrupt::Interrupt;

/// Open a trace in the inspector
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep run factory --trace run.mcap
  lockstep view run.mcap
  lockstep view run.mcap --serve 0.0.0.0:8080")]
pub(crate) struct View {
    /// A trace from `run --trace`, which may still be growing
    file: PathBuf,
    /// Listen here; anywhere but on loopback, the page needs the token that is printed [default: 127.0.0.1:3012]
    #[arg(long, value_name = "ADDR")]
    serve: Option<String>,
}

impl View {
    pub fn execute(self) -> Result<()> {
        let server = ServerState::new(Trace::open(&self.file)?, None);
        let interrupt = Interrupt::catch()?;
        Listener::bind(self.serve.as_deref())?.serve(Arc::new(server))?;
        while !interrupt.requested() {
            std::thread::sleep(Duration::from_millis(50));
        }
        Ok(())
    }
}
