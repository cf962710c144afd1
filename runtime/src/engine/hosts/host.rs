//! A host: the actix actor that lends a run its thread.
//!
//! A message between threads takes about as long as two hundred between simulated actors. So actix carries a grant that
//! lasts for many ticks, and the steps within it go through the barrier.

use std::{
    any::Any,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex},
};

use actix::{Actor, Context, Handler, Message, System};

use super::{barrier::Barrier, task::SharedTask};
use crate::base::{error::Result, parallel::lock};

pub(super) struct Host {
    /// Its thread's number. The clock's is 0.
    thread: usize,
}

impl Host {
    pub fn new(thread: usize) -> Self {
        Self { thread }
    }
}

impl Actor for Host {
    type Context = Context<Self>;

    fn stopped(&mut self, _: &mut Context<Self>) {
        System::current().stop();
    }
}

/// Has a host take the steps that the clock starts it for, until [`Step::Release`].
pub(super) struct Grant(pub Arc<Steps>);

impl Message for Grant {
    type Result = ();
}

impl Handler<Grant> for Host {
    type Result = ();

    fn handle(&mut self, Grant(steps): Grant, _: &mut Context<Self>) {
        let mut is_released = false;
        while !is_released {
            steps.barrier.wait_for_start(self.thread);
            let step = lock(&steps.current).clone();
            is_released = matches!(step, Step::Release);
            steps.take(step, self.thread);
            steps.barrier.finish();
        }
    }
}

#[derive(Clone)]
pub(super) enum Step {
    Shards(Arc<SharedTask>),
    /// Work for a store, such as sorting a space's index.
    Borrowed(BorrowedJob),
    Release,
}

/// A closure on the clock's stack. It is a pointer, since a reference would have to outlive the hosts.
#[derive(Clone, Copy)]
pub(super) struct BorrowedJob(*const (dyn Fn(usize) + Sync));

// SAFETY: it stands for a shared reference to something that is `Sync`.
unsafe impl Send for BorrowedJob {}

impl BorrowedJob {
    /// # Safety
    /// It may only be given to one call of [`Steps::lead`], which `job` has to outlive.
    pub unsafe fn new<'a>(job: &'a (dyn Fn(usize) + Sync + 'a)) -> Self {
        // SAFETY: the two pointer types differ only in a lifetime.
        Self(unsafe { std::mem::transmute::<*const (dyn Fn(usize) + Sync + 'a), *const (dyn Fn(usize) + Sync)>(job) })
    }
}

/// What the clock and its hosts share.
pub(super) struct Steps {
    barrier: Barrier,
    current: Mutex<Step>,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Steps {
    pub fn new(barrier: Barrier) -> Self {
        Self { barrier, current: Mutex::new(Step::Release), panic: Mutex::new(None) }
    }

    /// Takes a step on this thread and on the given hosts, which hold a grant. When it returns they are all done and
    /// hold no copy of the step. The error is what one of them threw.
    pub fn lead(&self, step: Step, hosts: &[usize]) -> Result<(), Box<dyn Any + Send>> {
        *lock(&self.current) = step.clone();
        self.barrier.start(hosts);
        self.take(step, 0);
        self.barrier.wait_for_hosts();
        *lock(&self.current) = Step::Release;
        lock(&self.panic).take().map_or(Ok(()), Err)
    }

    /// It never unwinds, since the other side of the barrier would be left waiting.
    fn take(&self, step: Step, thread: usize) {
        let work = || match step {
            Step::Shards(task) => task.work(thread),
            // SAFETY: the job outlives `lead`, and `lead` neither returns nor unwinds before each host that it started
            // has come back from here.
            Step::Borrowed(job) => unsafe { (*job.0)(thread) },
            Step::Release => {}
        };
        if let Err(payload) = catch_unwind(AssertUnwindSafe(work)) {
            // A second payload is leaked, since dropping it could unwind.
            std::mem::forget(lock(&self.panic).replace(payload));
        }
    }
}
