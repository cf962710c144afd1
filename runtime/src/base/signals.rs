//! What other threads can see of a run, and say to it, while it advances.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    task::Wake,
};

use super::status::HandlerStatus;

#[derive(Default)]
pub(crate) struct Signals {
    /// Calls the clock to the next tick boundary, for outside mail or an interruption.
    pub alert: AtomicBool,
    pub interrupted: AtomicBool,
    pub tick: AtomicU64,
    pub statuses: Vec<Arc<HandlerStatus>>,
}

impl Signals {
    pub fn new(statuses: Vec<Arc<HandlerStatus>>) -> Self {
        Self { statuses, ..Self::default() }
    }
}

impl Wake for Signals {
    fn wake(self: Arc<Self>) {
        self.alert.store(true, Relaxed);
    }
}

/// Watches and interrupts a [`Simulation`](crate::Simulation) from another thread.
#[derive(Clone)]
pub struct Monitor(pub(crate) Arc<Signals>);

impl Monitor {
    /// The tick that the run has come to.
    pub fn tick(&self) -> u64 {
        let statuses = self.0.statuses.iter().map(|status| &status.tick);
        statuses.chain([&self.0.tick]).map(|tick| tick.load(Relaxed)).max().unwrap_or(0)
    }

    /// Makes the run finish its tick and end as [`Interrupted`](crate::Ending::Interrupted).
    pub fn interrupt(&self) {
        self.0.interrupted.store(true, Relaxed);
        self.0.alert.store(true, Relaxed);
    }
}
