//! Where the hosts wait for the clock's next task, and the clock for the hosts to finish it.

use std::{
    sync::{
        PoisonError,
        atomic::Ordering::{AcqRel, Acquire, Relaxed, Release},
    },
    time::Duration,
};

use super::sync::{AtomicU8, AtomicUsize, Condvar, Mutex, spin_until};

/// All that the clock did before [`start`](Self::start) is visible to the hosts that it starts, and all that they did
/// before [`finish`](Self::finish) is visible to it after [`wait_for_hosts`](Self::wait_for_hosts).
pub(super) struct Barrier {
    /// By host.
    started: Vec<Signal>,
    unfinished: AtomicUsize,
    finished: Signal,
    spin: Duration,
}

impl Barrier {
    /// A thread that waits spins for `spin`, and then sleeps.
    pub fn new(hosts: usize, spin: Duration) -> Self {
        let started = (0..hosts).map(|_| Signal::new()).collect();
        Self { started, unfinished: AtomicUsize::new(0), finished: Signal::new(), spin }
    }

    /// Starts one or more hosts. The clock has to wait for them before it starts any again.
    pub fn start(&self, hosts: &[usize]) {
        let unfinished = self.unfinished.swap(hosts.len(), Relaxed);
        assert!(unfinished == 0 && !hosts.is_empty(), "the barrier is used out of turn");
        hosts.iter().for_each(|&host| self.started[host].raise());
    }

    pub fn wait_for_start(&self, host: usize) {
        self.started[host].wait(self.spin);
    }

    /// Called once by each host that was started.
    pub fn finish(&self) {
        if self.unfinished.fetch_sub(1, AcqRel) == 1 {
            self.finished.raise();
        }
    }

    pub fn wait_for_hosts(&self) {
        self.finished.wait(self.spin);
    }
}

const LOWERED: u8 = 0;
const RAISED: u8 = 1;
/// Lowered, with the one who waits asleep.
const AWAITED: u8 = 2;

/// For one thread to wait on. Raising it takes no lock unless that thread sleeps.
#[repr(align(128))]
struct Signal {
    state: AtomicU8,
    sleeper: Mutex<()>,
    raised: Condvar,
}

impl Signal {
    fn new() -> Self {
        Self { state: AtomicU8::new(LOWERED), sleeper: Mutex::new(()), raised: Condvar::new() }
    }

    fn raise(&self) {
        if self.state.swap(RAISED, Release) == AWAITED {
            // The sleeper holds the lock until it waits, so it cannot miss this.
            drop(self.sleeper.lock());
            self.raised.notify_one();
        }
    }

    /// Waits until it is raised, and lowers it.
    fn wait(&self, spin: Duration) {
        let is_raised = || self.state.load(Relaxed) == RAISED;
        spin_until(spin, is_raised);
        if !is_raised() {
            let mut sleeper = self.sleeper.lock().unwrap_or_else(PoisonError::into_inner);
            if self.state.compare_exchange(LOWERED, AWAITED, Relaxed, Relaxed).is_ok() {
                while !is_raised() {
                    sleeper = self.raised.wait(sleeper).unwrap_or_else(PoisonError::into_inner);
                }
            }
        }
        self.state.swap(LOWERED, Acquire);
    }
}
