//! What other threads can see of a run, and say to it, while it advances.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    task::Wake,
};

use super::status::Beacon;

#[derive(Default)]
pub(crate) struct Signals {
    /// Calls the clock to the next tick boundary, for outside mail or an interruption.
    pub alert: AtomicBool,
    pub interrupted: AtomicBool,
    pub tick: AtomicU64,
    pub beacons: Vec<Arc<Beacon>>,
}

impl Signals {
    pub fn new(beacons: Vec<Arc<Beacon>>) -> Self {
        Self { beacons, ..Self::default() }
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
        let beacons = self.0.beacons.iter().map(|beacon| &beacon.tick);
        beacons.chain([&self.0.tick]).map(|tick| tick.load(Relaxed)).max().unwrap_or(0)
    }

    /// Makes the run finish its tick and end as [`Interrupted`](crate::Ending::Interrupted).
    pub fn interrupt(&self) {
        self.0.interrupted.store(true, Relaxed);
        self.0.alert.store(true, Relaxed);
    }
}
