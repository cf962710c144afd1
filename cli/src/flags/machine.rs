//! The flags that say how much of this machine a run may use, shared by all commands that run worlds.

use std::time::Duration;

use lockstep_runtime::{Limits, Options, Result};

use crate::flags::number::positive;

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub(crate) struct Machine {
    /// Fail if `send_now` needs more rounds than this in one tick [default: 10000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=65_000))]
    max_rounds: Option<u32>,
    /// Fail if more messages are sent in one tick, or wait [default: 10 million, or 16 for each initial actor]
    #[arg(long, value_name = "N", value_parser = positive)]
    max_mail: Option<u64>,
    /// Fail if more actors exist at once [default: 5 million, or 4 for each initial actor]
    #[arg(long, value_name = "N", value_parser = positive)]
    max_actors: Option<u64>,
    /// Warn of a handler that has run for this long [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    stuck_after: Option<Duration>,
    /// Where models run: auto, cpu or cuda
    #[cfg(feature = "models")]
    #[arg(long, default_value_t, help_heading = None)]
    device: lockstep_models::Device,
}

impl Machine {
    pub fn options(&self) -> Result<Options> {
        let limits = Limits::new();
        let limits = self.max_rounds.map_or(limits, |most| limits.rounds(most));
        let limits = self.max_mail.map_or(limits, |most| limits.mail(most));
        let limits = self.max_actors.map_or(limits, |most| limits.actors(most));
        let limits = self.stuck_after.map_or(limits, |patience| limits.stuck(patience));
        let options = Options::new().limits(limits);
        #[cfg(feature = "models")]
        let options = options.setting(self.device);
        Ok(options)
    }
}

pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("it must be a number of seconds, above 0")
}

pub(crate) fn threads(text: &str) -> Result<usize, String> {
    let threads = text.parse().ok().filter(|threads| (1..=Options::MAX_THREADS).contains(threads));
    threads.ok_or_else(|| format!("it must be a whole number from 1 to {}", Options::MAX_THREADS))
}
