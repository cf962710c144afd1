//! Running to the end, with a progress bar, unless Ctrl-C comes first.

use std::{
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use indicatif::ProgressBar;
use lockstep_runtime::{Ending, Result, Simulation};

use crate::base::interrupt::Interrupt;

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How many polls an interrupted tick may take before a warning.
const POLLS_BEFORE_WARNING: u32 = 20;

pub(crate) fn run_watched(simulation: &mut Simulation, interrupt: &Interrupt, bar: &ProgressBar) -> Result<Ending> {
    watched(simulation, interrupt, bar, Simulation::run)
}

/// The same for another way to run it.
pub(crate) fn watched(
    simulation: &mut Simulation,
    interrupt: &Interrupt,
    bar: &ProgressBar,
    run: impl FnOnce(&mut Simulation) -> Result<Ending>,
) -> Result<Ending> {
    let monitor = simulation.monitor();
    bar.set_position(simulation.state().tick());
    bar.reset_eta();
    let ending = thread::scope(|scope| {
        let (_running, ended) = mpsc::channel::<()>();
        scope.spawn(move || {
            let mut polls_since_interrupt = 0;
            while ended.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                bar.set_position(monitor.tick());
                if interrupt.requested() {
                    monitor.interrupt();
                    polls_since_interrupt += 1;
                    if polls_since_interrupt == POLLS_BEFORE_WARNING {
                        tracing::warn!("finishing the tick and closing the files; Ctrl-C again ends the run at once");
                    }
                }
            }
        });
        run(simulation)
    });
    bar.finish_and_clear();
    ending
}
