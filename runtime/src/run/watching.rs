//! What the inspector asks of a live run. It serves `lockstep-cli` alone, and may change with any version.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use super::simulation::Simulation;
use crate::{base::error::Result, engine::Pause, trace::replay::Sample};

impl Simulation {
    /// Runs busy ticks, at least one, until `time` has passed. Tells whether the run can go on.
    #[doc(hidden)]
    pub fn run_for(&mut self, time: Duration) -> Result<bool> {
        let started = Instant::now();
        self.drive(move |run| {
            while run.advance(None, true)? == Pause::Stepped {
                if started.elapsed() >= time {
                    return Ok(true);
                }
            }
            Ok(false)
        })
    }

    /// Makes the trace readable up to now, and samples the state without recording it.
    #[doc(hidden)]
    pub fn glimpse(&mut self) -> Result<Option<Sample>> {
        self.drive(|run| {
            run.fetch_actors()?;
            let sample = run.with_recorder(|recorder, state| {
                recorder.publish(state.tick())?;
                recorder.glimpse(state)
            });
            Ok(sample.transpose()?.flatten())
        })
    }

    /// Closes the trace, and goes on in another file.
    #[doc(hidden)]
    pub fn move_trace(&mut self, path: PathBuf) -> Result<()> {
        self.drive(move |run| {
            run.with_recorder(|recorder, state| recorder.move_to(path, state)).transpose()?;
            run.engine.journal.announce(run.engine.progress.tick, &run.engine.snapshot)
        })
    }
}
