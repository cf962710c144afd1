//! Spreading work over a run's threads, for the layers that do not know the hosts.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) trait Parallel {
    fn threads(&self) -> usize;

    /// Calls `job` once with each number below `threads`, each on its own thread, and returns when all are done.
    fn run(&self, threads: usize, job: &(dyn Fn(usize) + Sync));
}

/// A run's threads, for a shard that is the only one with work.
pub(crate) type IdleThreads = Arc<dyn Parallel + Send + Sync>;

impl dyn Parallel + '_ {
    /// Works on each item. Each thread takes an equal stretch of them.
    pub fn for_each<T: Send>(&self, items: &mut [T], work: impl Fn(&mut T) + Sync) {
        let stretch = items.len().div_ceil(self.threads());
        if stretch == items.len() {
            return items.iter_mut().for_each(work);
        }
        let stretches: Vec<Mutex<&mut [T]>> = items.chunks_mut(stretch).map(Mutex::new).collect();
        self.run(stretches.len(), &|thread| lock(&stretches[thread]).iter_mut().for_each(&work));
    }
}

/// The calling thread alone.
pub(crate) struct Serial;

impl Parallel for Serial {
    fn threads(&self) -> usize {
        1
    }

    fn run(&self, threads: usize, job: &(dyn Fn(usize) + Sync)) {
        (0..threads).for_each(job);
    }
}

/// How many threads this process can run at once.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

/// Locks a mutex whose value stays usable after a panic.
pub(crate) fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
