//! Reading the statistics. Times are in the model's unit, and nothing counts that lies in the warm-up.

use lockstep_runtime::State;

use super::{
    actor::Resources,
    allocator::Allocator,
    handles::{Batch, Class, Container, Counter, Gauge, Pool, Quantity, Series, Store},
    pools::PoolState,
    records::{Outcomes, QueueRecord},
};
use crate::process::sample::{Sample, TimeAverage};

pub(super) fn resources<'a>(state: &State<'a>) -> &'a Resources {
    state.actors::<Resources>().next().expect("the handle is from this world's model").1
}

fn allocator<'a>(state: &State<'a>) -> &'a Allocator {
    resources(state).allocator()
}

fn time(state: &State<'_>) -> u64 {
    allocator(state).time(state.tick())
}

fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

/// What became of the requests for a resource. A request for several pools counts for each.
#[derive(Clone, Copy)]
pub struct Queue<'a> {
    record: &'a QueueRecord,
    time: u64,
    class: Option<Class>,
}

impl<'a> Queue<'a> {
    fn new(state: &State<'a>, record: impl FnOnce(&'a Allocator) -> &'a QueueRecord) -> Self {
        Self { record: record(allocator(state)), time: time(state), class: None }
    }

    /// Only the requests of one class. The line's length is still that of all.
    #[must_use]
    pub fn of(self, class: impl Into<Class>) -> Self {
        Self { class: Some(class.into()), ..self }
    }

    /// The waits of those that were granted, with those of 0.
    pub fn waits(self) -> Sample {
        let mut waits = Sample::merged(self.record.outcomes.select(self.class).map(|outcomes| &outcomes.waits));
        waits.add_zeros(self.total(|outcomes| outcomes.at_once));
        waits
    }

    /// How many there were.
    pub fn requests(self) -> u64 {
        self.total(|outcomes| outcomes.at_once + outcomes.delayed + outcomes.balked)
    }

    /// How many joined the line.
    pub fn delayed(self) -> u64 {
        self.total(|outcomes| outcomes.delayed)
    }

    /// The share that joined the line.
    pub fn delayed_share(self) -> Option<f64> {
        ratio(self.delayed() as f64, self.requests() as f64)
    }

    /// How many were neither granted at once nor joined the line.
    pub fn balked(self) -> u64 {
        self.total(|outcomes| outcomes.balked)
    }

    /// How many gave up waiting.
    pub fn reneged(self) -> u64 {
        self.total(|outcomes| outcomes.reneged)
    }

    /// The line's mean length, weighted by time.
    pub fn mean_length(self) -> Option<f64> {
        self.record.length.mean(self.time)
    }

    /// The line's greatest length.
    pub fn peak_length(self) -> u64 {
        self.record.length.peak() as u64
    }

    fn total(self, count: impl Fn(&Outcomes) -> u64) -> u64 {
        self.record.outcomes.select(self.class).map(count).sum()
    }
}

impl Pool {
    /// The time that units were held, over the time that they were on shift and in working order.
    ///
    /// Work that goes on after the end of a shift can make it more than 1.
    pub fn utilisation(self, state: &State<'_>) -> Option<f64> {
        let pool = self.up_to_date(state);
        ratio(pool.busy().area(time(state)), pool.capacity.working().area(time(state)))
    }

    /// The share of the units' time on shift in which they were not broken down.
    pub fn availability(self, state: &State<'_>) -> Option<f64> {
        let capacity = self.up_to_date(state).capacity;
        ratio(capacity.working().area(time(state)), capacity.on_shift().area(time(state)))
    }

    /// How often units were taken from a holder.
    pub fn preemptions(self, state: &State<'_>) -> u64 {
        allocator(state).inventory.pools.get(self).preemptions
    }

    /// The requests to seize it. A wait for units that were taken away is in the line's length, but not in the waits.
    pub fn queue<'a>(self, state: &State<'a>) -> Queue<'a> {
        Queue::new(state, |all| &all.inventory.pool_queues[usize::from(self.0)])
    }

    pub(in crate::process) fn can_break(self, state: &State<'_>) -> bool {
        allocator(state).inventory.pools.get(self).capacity.can_break()
    }

    pub(in crate::process) fn can_preempt(self, state: &State<'_>) -> bool {
        allocator(state).inventory.pools.get(self).rules.revoke_units()
    }

    /// With the changes of capacity that no one has needed yet.
    fn up_to_date(self, state: &State<'_>) -> PoolState {
        let mut pool = allocator(state).inventory.pools.get(self).clone();
        if let Err(error) = pool.advance(state.tick(), state) {
            tracing::error!("a pool's capacity is not known up to the end: {error}");
        }
        pool
    }
}

impl Container {
    /// The requests to take from it.
    pub fn queue<'a>(self, state: &State<'a>) -> Queue<'a> {
        Queue::new(state, |all| &all.inventory.containers[usize::from(self.0)].takers.record)
    }

    /// The requests to put into it.
    pub fn put_queue<'a>(self, state: &State<'a>) -> Queue<'a> {
        Queue::new(state, |all| &all.inventory.containers[usize::from(self.0)].putters.record)
    }
}

impl<T> Store<T> {
    /// The requests to fetch from it.
    pub fn queue<'a>(self, state: &State<'a>) -> Queue<'a> {
        Queue::new(state, |all| &all.inventory.stores[usize::from(self.number)].fetchers.record)
    }

    /// The requests to deposit in it, whose waits are the time that it blocked them.
    pub fn deposit_queue<'a>(self, state: &State<'a>) -> Queue<'a> {
        Queue::new(state, |all| &all.inventory.stores[usize::from(self.number)].depositors.record)
    }
}

impl Batch {
    /// The waits for a batch to start.
    pub fn queue<'a>(self, state: &State<'a>) -> Queue<'a> {
        Queue::new(state, |all| &all.inventory.batches[usize::from(self.0)].members.record)
    }
}

impl Gauge {
    /// What it is now.
    pub fn now(self, state: &State<'_>) -> f64 {
        self.history(state).value()
    }

    /// Its mean, weighted by time.
    pub fn mean(self, state: &State<'_>) -> Option<f64> {
        self.history(state).mean(time(state))
    }

    /// The most that it has been for any length of time.
    pub fn peak(self, state: &State<'_>) -> f64 {
        self.history(state).peak()
    }

    fn history(self, state: &State<'_>) -> TimeAverage {
        match self.0 {
            Quantity::Free(pool) => *pool.up_to_date(state).free(),
            Quantity::Capacity(pool) => *pool.up_to_date(state).capacity.working(),
            _ => *allocator(state).inventory.gauge(self),
        }
    }
}

impl Series {
    /// Its values.
    pub fn sample(self, state: &State<'_>) -> Sample {
        Sample::merged(allocator(state).inventory.series[usize::from(self.0)].select(None))
    }

    /// Those of one class.
    pub fn sample_of(self, class: impl Into<Class>, state: &State<'_>) -> Sample {
        Sample::merged(allocator(state).inventory.series[usize::from(self.0)].select(Some(class.into())))
    }
}

/// The part of a count that the resources have been told of.
pub(in crate::process) fn reported_count(counter: Counter, class: Option<Class>, state: &State<'_>) -> u64 {
    allocator(state).inventory.counters[usize::from(counter.0)].select(class).sum()
}

/// How long those took that have finished a process.
pub(in crate::process) fn process_times(process: u16, class: Option<Class>, state: &State<'_>) -> Sample {
    Sample::merged(allocator(state).inventory.processes[usize::from(process)].times.select(class))
}
