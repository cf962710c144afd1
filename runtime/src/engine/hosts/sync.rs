//! What the barrier is made of. Its test puts Loom's in the place of these.

use std::time::{Duration, Instant};

pub(super) use std::sync::{
    Condvar, Mutex,
    atomic::{AtomicU8, AtomicUsize},
};

pub(super) fn spin_until(patience: Duration, done: impl Fn() -> bool) {
    let start = Instant::now();
    while !done() && start.elapsed() < patience {
        (0..8).for_each(|_| std::hint::spin_loop());
    }
}
