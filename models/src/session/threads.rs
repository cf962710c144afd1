//! The threads that a session may spread its runs over.

use lockstep_runtime::{Sim, Simulated};

pub(crate) trait Threads {
    /// Calls `job` with each number below `count`, in any order.
    fn each(&self, count: usize, job: &(dyn Fn(usize) + Sync));
}

/// The calling thread alone.
pub(crate) struct OneThread;

impl Threads for OneThread {
    fn each(&self, count: usize, job: &(dyn Fn(usize) + Sync)) {
        (0..count).for_each(job);
    }
}

impl<A: Simulated> Threads for Sim<A> {
    fn each(&self, count: usize, job: &(dyn Fn(usize) + Sync)) {
        self.spread(&mut Vec::from_iter(0..count), |number| job(*number));
    }
}
