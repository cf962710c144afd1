//! The hosts: one actix actor for each thread beyond the clock's own, and the sharing of work among them.

use std::{
    any::Any,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    thread::Thread,
    time::{Duration, Instant},
};

use actix::{Actor, Context, Handler, Message, System};

use crate::base::{actor_thread::ActorThread, error::Result};

/// How long a thread looks out for its next step before it sleeps. Waking it would cost about as much.
const SPIN: Duration = Duration::from_micros(100);

type Job = dyn Fn(usize) + Sync;

/// One call of [`Hosts::spread`].
struct Shift {
    job: &'static Job,
    unfinished: AtomicUsize,
    caller: Thread,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Shift {
    fn work(&self, host: usize) {
        if let Err(payload) = catch_unwind(AssertUnwindSafe(|| (self.job)(host))) {
            *lock(&self.panic) = Some(payload);
        }
    }
}

#[derive(Default)]
struct Slot {
    shift: Option<Arc<Shift>>,
    /// Whether the host will look here again without being sent a message.
    awake: bool,
}

#[derive(Default)]
#[repr(align(128))]
struct Station {
    slot: Mutex<Slot>,
    filled: AtomicBool,
}

struct Host {
    number: usize,
    station: Arc<Station>,
    spin: Duration,
}

impl Actor for Host {
    type Context = Context<Self>;

    fn stopped(&mut self, _: &mut Context<Self>) {
        System::current().stop();
    }
}

struct Work;

impl Message for Work {
    type Result = ();
}

impl Handler<Work> for Host {
    type Result = ();

    fn handle(&mut self, _: Work, _: &mut Context<Self>) {
        loop {
            let shift = {
                let mut slot = lock(&self.station.slot);
                self.station.filled.store(false, Ordering::Relaxed);
                slot.awake = slot.shift.is_some();
                let Some(shift) = slot.shift.take() else { return };
                shift
            };
            shift.work(self.number);
            if shift.unfinished.fetch_sub(1, Ordering::Release) == 1 {
                shift.caller.unpark();
            }
            spin_until(self.spin, || self.station.filled.load(Ordering::Relaxed));
        }
    }
}

/// The threads of a run. The caller's own is host 0.
pub(crate) struct Hosts {
    hosts: Vec<(ActorThread<Host>, Arc<Station>)>,
    spin: Duration,
    /// Set while the hosts are at work, when a nested call has to do without them.
    busy: AtomicBool,
}

impl Hosts {
    pub fn new(threads: usize) -> Result<Self> {
        // With more threads than cores, a spinning one would keep the one that it waits for from running.
        let spin = if threads > 1 && threads <= cores() { SPIN } else { Duration::ZERO };
        let start = |number| {
            let station = Arc::new(Station::default());
            let host = Host { number, station: station.clone(), spin };
            Ok((ActorThread::start(format!("lockstep-host-{number}"), host)?, station))
        };
        Ok(Self { hosts: (1..threads).map(start).collect::<Result<_>>()?, spin, busy: AtomicBool::new(false) })
    }

    pub fn threads(&self) -> usize {
        self.hosts.len() + 1
    }

    /// Works on each item, on all threads.
    pub fn for_each<T: Send>(&self, items: &mut [T], work: impl Fn(&mut T) + Sync) {
        self.for_some(items, |_| true, work);
    }

    /// Works on the chosen items. Each host has an equal stretch of all items, so that its cache stays warm. It does
    /// the first chosen one of those itself, then the rest of them, and then helps the others from their far end.
    pub fn for_some<T: Send>(
        &self,
        items: &mut [T],
        mut choose: impl FnMut(&mut T) -> bool,
        work: impl Fn(&mut T) + Sync,
    ) {
        let stretch = items.len().div_ceil(self.threads()).max(1);
        let queues: Vec<Vec<Mutex<Option<&mut T>>>> = (items.chunks_mut(stretch))
            .map(|own| own.iter_mut().filter_map(|item| choose(item).then(|| Mutex::new(Some(item)))).collect())
            .collect();
        let take = |slot: &Mutex<Option<&mut T>>| {
            let item = lock(slot).take();
            item.map(&work);
        };
        if queues.iter().map(Vec::len).sum::<usize>() < 2 || self.busy.swap(true, Ordering::Acquire) {
            return queues.iter().flatten().for_each(take);
        }
        let job = |host: usize| {
            queues[host].iter().for_each(take);
            let others = queues[host + 1..].iter().chain(&queues[..host]);
            others.flat_map(|queue| queue.iter().skip(1).rev()).for_each(take);
        };
        let helpers: Vec<usize> = (1..queues.len()).filter(|&host| !queues[host].is_empty()).collect();
        let panic = self.spread(&helpers, &job);
        self.busy.store(false, Ordering::Release);
        if let Some(payload) = panic {
            resume_unwind(payload);
        }
    }

    /// Calls `job` with each helper's number on its thread, and with 0 on this one. Returns what it threw, if anything.
    fn spread(&self, helpers: &[usize], job: &(dyn Fn(usize) + Sync + '_)) -> Option<Box<dyn Any + Send>> {
        // SAFETY: a host calls `job` only before it counts itself off, and this function does not return before all
        // have: nothing below unwinds, since `Shift::work` catches what the job throws. Lending the shards this way
        // spares a scoped thread for each round, which costs more than most rounds do.
        let job = unsafe { std::mem::transmute::<&(dyn Fn(usize) + Sync + '_), &'static Job>(job) };
        let (unfinished, caller) = (AtomicUsize::new(helpers.len()), std::thread::current());
        let shift = Arc::new(Shift { job, unfinished, caller, panic: Mutex::new(None) });
        for (host, station) in helpers.iter().filter_map(|number| self.hosts.get(number - 1)) {
            let mut slot = lock(&station.slot);
            slot.shift = Some(shift.clone());
            station.filled.store(true, Ordering::Relaxed);
            if !std::mem::replace(&mut slot.awake, true) {
                drop(slot);
                host.send(Work);
            }
        }
        shift.work(0);
        let finished = || shift.unfinished.load(Ordering::Acquire) == 0;
        spin_until(self.spin, finished);
        while !finished() {
            std::thread::park();
        }
        lock(&shift.panic).take()
    }
}

/// How many threads this process can run at once.
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, Into::into)
}

fn spin_until(patience: Duration, done: impl Fn() -> bool) {
    let start = Instant::now();
    while !done() && start.elapsed() < patience {
        (0..8).for_each(|_| std::hint::spin_loop());
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn borrowed_items_are_each_worked_on_once_and_every_host_takes_part() {
        let hosts = Hosts::new(3).unwrap();
        let mut items = vec![(0, None); 12];
        for round in 1..=200 {
            hosts.for_each(&mut items, |item| *item = (item.0 + 1, Some(std::thread::current().id())));
            assert!(items.iter().all(|item| item.0 == round));
            assert_eq!(items.iter().map(|item| item.1).collect::<HashSet<_>>().len(), 3);
        }
    }

    #[test]
    fn a_panic_reaches_the_caller_only_after_all_hosts_are_done() {
        let (hosts, mut items) = (Hosts::new(2).unwrap(), [0, 1]);
        let work = |item: &mut i32| {
            assert_ne!(*item, 0);
            std::thread::sleep(Duration::from_millis(30));
            *item = 2;
        };
        assert!(catch_unwind(AssertUnwindSafe(|| hosts.for_each(&mut items, work))).is_err());
        assert_eq!(items, [0, 2]);
    }
}
