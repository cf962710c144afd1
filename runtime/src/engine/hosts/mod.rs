//! The threads of a run: the clock's own, and a host for each further one.

mod barrier;
mod host;
mod sync;
pub(crate) mod task;

use std::{
    panic::resume_unwind,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use self::{
    barrier::Barrier,
    host::{BorrowedJob, Grant, Host, Step, Steps},
    task::{SharedTask, Task},
};
use crate::{
    base::{
        actor_thread::ActorThread,
        error::Result,
        parallel::{Parallel, cores},
    },
    shard::{Shard, Shards},
};

/// How long a thread looks out for its next step before it sleeps. Waking it would cost about as much.
const SPIN: Duration = Duration::from_micros(100);

/// Only the clock's thread gives them work.
pub(crate) struct Hosts {
    /// Those of threads 1 and up, each with whether it holds a grant.
    hosts: Vec<(ActorThread<Host>, AtomicBool)>,
    steps: Arc<Steps>,
}

impl Hosts {
    pub fn new(threads: usize) -> Result<Self> {
        // With more threads than cores, a spinning one would keep the one that it waits for from running.
        let spin = if threads > 1 && threads <= cores() { SPIN } else { Duration::ZERO };
        let start =
            |thread| Ok((ActorThread::start(format!("lockstep-host-{thread}"), Host::new(thread))?, false.into()));
        let hosts = (1..threads).map(start).collect::<Result<_>>()?;
        Ok(Self { hosts, steps: Arc::new(Steps::new(Barrier::new(threads, spin))) })
    }

    /// Has the shards with work do a task, on all threads, and returns the task.
    pub fn share(
        self: &Arc<Self>,
        task: Task,
        shards: &mut Shards,
        mut has_work: impl FnMut(&mut Shard) -> bool,
    ) -> Task {
        if self.hosts.is_empty() {
            task.run_on_each(shards, has_work);
            return task;
        }
        let stretch = shards.len().div_ceil(self.threads());
        let mut queues = vec![Vec::new(); self.threads()];
        for (number, shard) in shards.iter_mut().enumerate() {
            if has_work(shard) {
                queues[number / stretch].push(number);
            }
        }
        let helpers: Vec<usize> = (1..queues.len()).filter(|&thread| !queues[thread].is_empty()).collect();
        if queues.iter().map(Vec::len).sum::<usize>() == 1 {
            queues.iter().flatten().for_each(|&number| self.lend(&mut shards[number], |shard| task.run(shard)));
            return task;
        }
        if helpers.is_empty() {
            queues.iter().flatten().for_each(|&number| task.run(&mut shards[number]));
            return task;
        }
        let shared = Arc::new(SharedTask::new(task, shards, queues));
        let outcome = self.lead(Step::Shards(shared.clone()), &helpers);
        let task = Arc::into_inner(shared).expect("the hosts are done with it").finish(shards);
        outcome.map_or_else(|payload| resume_unwind(payload), |()| task)
    }

    /// Runs the only shard that has work, whose handlers may use the hosts meanwhile.
    #[inline]
    pub fn lend(self: &Arc<Self>, shard: &mut Shard, run: impl FnOnce(&mut Shard)) {
        shard.context_mut().set_idle_threads((!self.hosts.is_empty()).then(|| self.clone() as _));
        run(shard);
        shard.context_mut().set_idle_threads(None);
    }

    /// Ends the grants, so that the hosts go back to their mailboxes.
    pub fn release(&self) {
        let granted: Vec<usize> =
            (1..).zip(&self.hosts).filter(|(_, host)| host.1.swap(false, Relaxed)).map(|(at, _)| at).collect();
        if !granted.is_empty() {
            self.steps.lead(Step::Release, &granted).expect("a release runs no code");
        }
    }

    fn lead(&self, step: Step, helpers: &[usize]) -> std::thread::Result<()> {
        for (host, is_granted) in helpers.iter().map(|thread| &self.hosts[thread - 1]) {
            if !is_granted.swap(true, Relaxed) {
                host.address().do_send(Grant(self.steps.clone()));
            }
        }
        self.steps.lead(step, helpers)
    }
}

impl Parallel for Hosts {
    fn threads(&self) -> usize {
        self.hosts.len() + 1
    }

    fn run(&self, threads: usize, job: &(dyn Fn(usize) + Sync)) {
        if threads < 2 {
            return (0..threads).for_each(job);
        }
        // SAFETY: it goes to one call of `Steps::lead`, within this function.
        let step = Step::Borrowed(unsafe { BorrowedJob::new(job) });
        self.lead(step, &Vec::from_iter(1..threads)).unwrap_or_else(|payload| resume_unwind(payload));
    }
}

impl Drop for Hosts {
    fn drop(&mut self) {
        self.release();
    }
}

#[cfg(test)]
mod tests {
    use std::{
        collections::HashSet,
        panic::{AssertUnwindSafe, catch_unwind},
    };

    use super::*;

    #[test]
    fn borrowed_items_are_each_worked_on_once_and_every_host_takes_part() {
        let pool = Hosts::new(3).unwrap();
        let hosts: &dyn Parallel = &pool;
        let mut items = vec![(0, None); 12];
        for round in 1..=200 {
            hosts.for_each(&mut items, |item| *item = (item.0 + 1, Some(std::thread::current().id())));
            assert!(items.iter().all(|item| item.0 == round));
            assert_eq!(items.iter().map(|item| item.1).collect::<HashSet<_>>().len(), 3);
            if round % 10 == 0 {
                pool.release();
            }
        }
    }

    #[test]
    fn a_panic_reaches_the_caller_only_after_all_hosts_are_done() {
        let hosts: &dyn Parallel = &Hosts::new(2).unwrap();
        let mut items = [0, 1];
        let work = |item: &mut i32| {
            assert_ne!(*item, 0);
            std::thread::sleep(Duration::from_millis(30));
            *item = 2;
        };
        assert!(catch_unwind(AssertUnwindSafe(|| hosts.for_each(&mut items, work))).is_err());
        assert_eq!(items, [0, 2]);
    }
}
