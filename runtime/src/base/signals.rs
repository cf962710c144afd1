//! What other threads can see of a run, and say to it, while it advances.

use std::{
    sync::{
        Arc,
        atomic::{
            AtomicBool, AtomicU8, AtomicU64,
            Ordering::{Acquire, Relaxed, Release},
        },
    },
    task::Wake,
};

use super::{
    phase::{PHASE_NAMES, Phase},
    status::{Call, HandlerStatus},
};

pub(crate) struct Signals {
    /// Calls the clock to the next tick boundary, for outside mail or an interruption.
    alert: AtomicBool,
    interrupted: AtomicBool,
    tick: AtomicU64,
    phase: AtomicU8,
    statuses: Vec<Arc<HandlerStatus>>,
}

impl Signals {
    pub fn new(statuses: Vec<Arc<HandlerStatus>>) -> Self {
        Self { alert: false.into(), interrupted: false.into(), tick: 0.into(), phase: 0.into(), statuses }
    }

    pub fn alert(&self) {
        self.alert.store(true, Release);
    }

    #[inline]
    pub fn is_alerted(&self) -> bool {
        self.alert.load(Relaxed)
    }

    pub fn take_alert(&self) -> bool {
        self.alert.swap(false, Acquire)
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Relaxed)
    }

    pub fn set_tick(&self, tick: u64) {
        self.tick.store(tick, Relaxed);
    }

    #[inline]
    pub fn enter(&self, phase: Phase) {
        self.phase.store(phase as u8, Relaxed);
    }

    /// One for each shard.
    pub fn statuses(&self) -> &[Arc<HandlerStatus>] {
        &self.statuses
    }
}

impl Wake for Signals {
    fn wake(self: Arc<Self>) {
        self.alert();
    }
}

/// Watches and interrupts a [`Simulation`](crate::Simulation) from another thread.
#[derive(Clone)]
pub struct Monitor(Arc<Signals>);

impl Monitor {
    pub(crate) fn new(signals: Arc<Signals>) -> Self {
        Self(signals)
    }

    /// The tick that the run has come to.
    pub fn tick(&self) -> u64 {
        self.0.statuses.iter().map(|status| status.tick()).fold(self.0.tick.load(Relaxed), u64::max)
    }

    /// The step of the tick that the run is in, and the handlers that are running. It serves `lockstep-cli` alone.
    #[doc(hidden)]
    pub fn activity(&self) -> (&'static str, Vec<Call>) {
        let calls = self.0.statuses.iter().filter_map(|status| status.read()).collect();
        (PHASE_NAMES[usize::from(self.0.phase.load(Relaxed))], calls)
    }

    /// Makes the run finish its tick and end as [`Interrupted`](crate::Ending::Interrupted).
    pub fn interrupt(&self) {
        self.0.interrupted.store(true, Relaxed);
        self.0.alert();
    }
}
