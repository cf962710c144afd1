//! Running to the end, with a progress bar and an ear for Ctrl-C.

use std::{
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use indicatif::ProgressBar;
use lockstep_runtime::{Ending, Result, Simulation};

use crate::base::interrupt::Interrupt;

const GLANCE: Duration = Duration::from_millis(50);
/// How many glances an interrupted tick gets before the user hears of it.
const PATIENCE: u32 = 20;

pub(crate) fn run_watched(simulation: &mut Simulation, interrupt: &Interrupt, bar: &ProgressBar) -> Result<Ending> {
    let monitor = simulation.monitor();
    bar.set_position(simulation.state().tick());
    bar.reset_eta();
    let ending = thread::scope(|scope| {
        let (_running, ended) = mpsc::channel::<()>();
        scope.spawn(move || {
            let mut glances_since_interrupt = 0;
            while ended.recv_timeout(GLANCE) == Err(RecvTimeoutError::Timeout) {
                bar.set_position(monitor.tick());
                if interrupt.requested() {
                    monitor.interrupt();
                    glances_since_interrupt += 1;
                    if glances_since_interrupt == PATIENCE {
                        tracing::warn!("finishing the tick and closing the files; Ctrl-C again ends the run at once");
                    }
                }
            }
        });
        simulation.run()
    });
    bar.finish_and_clear();
    ending
}
