//! The barrier between the clock and the hosts, in every interleaving that Loom finds.

use std::time::Duration;

use loom::{cell::UnsafeCell, model::Builder, sync::Arc, thread};

#[path = "../../src/engine/hosts/barrier.rs"]
mod under_test;

use under_test::Barrier;

mod sync {
    pub(super) use loom::sync::{
        Condvar, Mutex,
        atomic::{AtomicU8, AtomicUsize},
    };

    /// Spinning only reads, so one look stands for any number.
    pub(super) fn spin_until(_: std::time::Duration, done: impl Fn() -> bool) {
        done();
    }
}

/// Runs a task on each list of hosts in turn. Loom fails if a cell is touched without the barrier's ordering, or if
/// a thread sleeps for good.
fn check(hosts: usize, tasks: &'static [&'static [usize]], preemptions: usize) {
    let mut builder = Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.check(move || {
        let barrier = Arc::new(Barrier::new(hosts, Duration::ZERO));
        let cells = Arc::new((0..hosts).map(|_| UnsafeCell::new(0)).collect::<Vec<_>>());
        let mut threads = Vec::new();
        for host in 0..hosts {
            let barrier = barrier.clone();
            let cells = cells.clone();
            threads.push(thread::spawn(move || {
                for _ in tasks.iter().filter(|task| task.contains(&host)) {
                    barrier.wait_for_start(host);
                    replace(&cells[host], |given| given * 2);
                    barrier.finish();
                }
            }));
        }
        for (given, task) in (1..).zip(tasks) {
            for &host in *task {
                replace(&cells[host], |_| given);
            }
            barrier.start(task);
            barrier.wait_for_hosts();
            for &host in *task {
                assert_eq!(replace(&cells[host], |_| 0), given * 2);
            }
        }
        threads.into_iter().for_each(|thread| thread.join().unwrap());
    });
}

fn replace(cell: &UnsafeCell<u32>, change: impl FnOnce(u32) -> u32) -> u32 {
    // SAFETY: Loom runs one thread at a time, and panics before a racing access.
    cell.with_mut(|value| unsafe { value.replace(change(*value)) })
}

#[test]
fn a_host_and_the_clock_see_each_others_writes_task_after_task() {
    check(1, &[&[0], &[0]], 3);
}

#[test]
fn the_clock_waits_for_the_last_host() {
    check(2, &[&[0, 1]], 2);
}

#[test]
fn a_host_may_sit_a_task_out() {
    check(2, &[&[1], &[0, 1]], 1);
}
