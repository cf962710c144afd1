//! All that a model has, and how it is declared.

use std::collections::VecDeque;

use lockstep_runtime::{Stream, state};

use super::{
    capacity::Capacity,
    handles::{Batch, Claim, Container, Gauge, Pool, Quantity},
    lines::{Lines, Subject},
    mail::Want,
    pools::{Pools, Rules},
    records::{ByClass, ProcessRecord, QueueRecord},
};
use crate::process::{
    distribution::Distribution,
    sample::{Sample, TimeAverage},
    schedule::Schedule,
    stored::Packed,
};

/// A line that a resource has from the start, and its statistics.
#[state]
pub(super) struct Side {
    pub line: u32,
    pub record: QueueRecord,
}

#[state]
pub(super) struct ContainerState {
    pub capacity: f64,
    pub level: TimeAverage,
    pub takers: Side,
    pub putters: Side,
}

#[state]
pub(super) struct StoreState {
    pub capacity: usize,
    pub items: VecDeque<Packed>,
    pub count: TimeAverage,
    pub fetchers: Side,
    pub depositors: Side,
}

#[state]
pub(super) struct BatchState {
    pub size: u32,
    pub longest_wait: Option<u64>,
    pub members: Side,
}

/// Each list is in the order of the handles.
#[state]
#[derive(Default)]
pub(in crate::process) struct Inventory {
    pub(super) pools: Pools,
    pub(super) pool_queues: Vec<QueueRecord>,
    pub(super) containers: Vec<ContainerState>,
    pub(super) stores: Vec<StoreState>,
    pub(super) batches: Vec<BatchState>,
    pub(super) variables: Vec<TimeAverage>,
    pub(super) counters: Vec<ByClass<u64>>,
    pub(super) series: Vec<ByClass<Sample>>,
    pub(super) processes: Vec<ProcessRecord>,
    pub(super) lines: Lines,
    /// The lines of conditions.
    pub(super) watches: Vec<u32>,
}

/// Declaring.
impl Inventory {
    pub fn add_pool(&mut self, capacity: Schedule) {
        self.pools.add(Capacity::new(capacity));
        self.pool_queues.push(QueueRecord::default());
    }

    pub fn rules(&mut self, pool: Pool) -> &mut Rules {
        &mut self.pools.get_mut(pool).rules
    }

    /// Returns whether it had none before.
    pub fn add_breakdowns(&mut self, pool: Pool, up: Distribution, down: Distribution, stream: Stream) -> bool {
        self.pools.get_mut(pool).capacity.add_breakdowns(up, down, stream)
    }

    pub fn allow_up_to(&mut self, pool: Pool, units: u32) {
        self.pools.get_mut(pool).capacity.allow_up_to(units);
    }

    pub fn breakable_units(&self, pool: Pool) -> u32 {
        let capacity = &self.pools.get(pool).capacity;
        if capacity.can_break() { capacity.most() } else { 0 }
    }

    pub fn add_container(&mut self, container: Container, capacity: f64, level: f64) {
        let takers = self.side(Subject::Take(container));
        let putters = self.side(Subject::Put(container));
        self.containers.push(ContainerState { capacity, level: TimeAverage::new(level), takers, putters });
    }

    pub fn add_store(&mut self, store: u16, capacity: usize) {
        let fetchers = self.side(Subject::Fetch(store));
        let depositors = self.side(Subject::Deposit(store));
        self.stores.push(StoreState {
            capacity,
            items: VecDeque::new(),
            count: TimeAverage::new(0.0),
            fetchers,
            depositors,
        });
    }

    /// Returns whether it fits.
    pub fn stock(&mut self, store: u16, item: Packed) -> bool {
        let store = &mut self.stores[usize::from(store)];
        store.items.push_back(item);
        store.count.add(0, 1.0);
        store.items.len() <= store.capacity
    }

    pub fn add_batch(&mut self, batch: Batch, size: u32, longest_wait: Option<u64>) {
        let members = self.side(Subject::Batch(batch));
        self.batches.push(BatchState { size, longest_wait, members });
    }

    pub fn add_variable(&mut self, value: f64) {
        self.variables.push(TimeAverage::new(value));
    }

    pub fn add_counter(&mut self) {
        self.counters.push(ByClass::default());
    }

    pub fn add_series(&mut self) {
        self.series.push(ByClass::default());
    }

    pub fn add_process(&mut self) {
        self.processes.push(ProcessRecord { present: TimeAverage::new(0.0), times: ByClass::default() });
    }

    /// Counts entities that the world begins with.
    pub fn add_present(&mut self, process: u16, entities: usize) {
        self.processes[usize::from(process)].present.add(0, entities as f64);
    }

    fn side(&mut self, subject: Subject) -> Side {
        Side { line: self.lines.add_line(subject), record: QueueRecord::default() }
    }
}

/// Finding.
impl Inventory {
    #[inline]
    pub(super) fn gauge(&self, Gauge(quantity): Gauge) -> &TimeAverage {
        match quantity {
            Quantity::Busy(pool) => self.pools.get(pool).busy(),
            Quantity::Free(pool) => self.pools.get(pool).free(),
            Quantity::Capacity(pool) => self.pools.get(pool).capacity.working(),
            Quantity::Waiting(pool) => &self.pool_queues[usize::from(pool.0)].length,
            Quantity::Level(container) => &self.containers[usize::from(container.0)].level,
            Quantity::Variable(variable) => &self.variables[usize::from(variable.0)],
            Quantity::Items(store) => &self.stores[usize::from(store)].count,
            Quantity::Present(process) => &self.processes[usize::from(process)].present,
        }
    }

    /// The line in which to wait for something. Those of claims and conditions are made when first needed.
    pub(super) fn line_for(&mut self, want: &Want) -> u32 {
        match *want {
            Want::Seize(ref claim) => self.line_of_claim(claim),
            Want::Take(container, _) => self.containers[usize::from(container.0)].takers.line,
            Want::Put(container, _) => self.containers[usize::from(container.0)].putters.line,
            Want::Fetch(store, _) => self.stores[usize::from(store)].fetchers.line,
            Want::Deposit(store, _) => self.stores[usize::from(store)].depositors.line,
            Want::Batch(batch) => self.batches[usize::from(batch.0)].members.line,
            Want::Until(condition) => {
                let subject = Subject::Until(condition.gauge, condition.rises);
                let known = self.watches.iter().copied().find(|&line| *self.lines.subject(line) == subject);
                known.unwrap_or_else(|| {
                    self.watches.push(self.lines.add_line(subject));
                    self.watches[self.watches.len() - 1]
                })
            }
            Want::Read(_) => unreachable!("reading never waits"),
        }
    }

    pub(super) fn line_of_claim(&mut self, claim: &Claim) -> u32 {
        let is_its = |line: &u32| matches!(self.lines.subject(*line), Subject::Seize(own) if own == claim);
        let known = self.pools.get(claim.parts()[0].0).lines.iter().copied().find(is_its);
        known.unwrap_or_else(|| {
            let line = self.lines.add_line(Subject::Seize(claim.clone()));
            claim.parts().iter().for_each(|&(pool, _)| self.pools.get_mut(pool).lines.push(line));
            line
        })
    }

    /// Shows `visit` the statistics of each resource that something is wanted from.
    #[inline]
    pub(super) fn records_of_want(&mut self, want: &Want, mut visit: impl FnMut(&mut QueueRecord)) {
        match *want {
            Want::Seize(ref claim) => {
                claim.parts().iter().for_each(|(pool, _)| visit(&mut self.pool_queues[usize::from(pool.0)]));
            }
            Want::Take(container, _) => visit(&mut self.containers[usize::from(container.0)].takers.record),
            Want::Put(container, _) => visit(&mut self.containers[usize::from(container.0)].putters.record),
            Want::Fetch(store, _) => visit(&mut self.stores[usize::from(store)].fetchers.record),
            Want::Deposit(store, _) => visit(&mut self.stores[usize::from(store)].depositors.record),
            Want::Batch(batch) => visit(&mut self.batches[usize::from(batch.0)].members.record),
            Want::Until(_) | Want::Read(_) => {}
        }
    }

    /// The same for all in a line.
    #[inline]
    pub(super) fn records_of_line(&mut self, line: u32, mut visit: impl FnMut(&mut QueueRecord)) {
        match *self.lines.subject(line) {
            Subject::Seize(ref claim) => {
                claim.parts().iter().for_each(|(pool, _)| visit(&mut self.pool_queues[usize::from(pool.0)]));
            }
            Subject::Take(container) => visit(&mut self.containers[usize::from(container.0)].takers.record),
            Subject::Put(container) => visit(&mut self.containers[usize::from(container.0)].putters.record),
            Subject::Fetch(store) => visit(&mut self.stores[usize::from(store)].fetchers.record),
            Subject::Deposit(store) => visit(&mut self.stores[usize::from(store)].depositors.record),
            Subject::Batch(batch) => visit(&mut self.batches[usize::from(batch.0)].members.record),
            Subject::Until(..) => {}
        }
    }
}
