//! Handing tasks to free vehicles.

use std::collections::{BTreeMap, VecDeque};

use lockstep_runtime::prelude::*;

use super::{
    layout::Layout,
    planner::{Direction, Traffic},
    task::{Failure, Order, Task},
};

/// How many of the nearest free vehicles an assigner chooses among.
const CANDIDATES: usize = 8;

/// Each offer takes several rounds, of which a tick has only so many.
const OFFERS_PER_STEP: u32 = 500;

/// Asks a fleet's [assigner](super::Fleet::assign_by) who is to do a task. No other is handed out until its [`Pick`].
#[message]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Offer {
    /// What is to be done.
    pub task: Task,
    /// The nearest free vehicles, from one to eight, nearest first.
    pub candidates: Vec<Candidate>,
}

/// A vehicle that could do a task.
#[state]
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// Which it is.
    pub vehicle: ActorId,
    /// Its steps to the task's first place, on empty roads.
    pub distance: u64,
    /// What its battery held when it became free.
    pub charge: Option<u64>,
    /// For how many ticks it has been free.
    pub idle: u64,
}

/// The reply to an [`Offer`]: an index among its candidates.
#[message]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pick(pub usize);

#[state]
struct Free {
    since: u64,
    charge: Option<u64>,
}

#[state]
pub(super) struct Dispatch {
    assigner: Option<Recipient<Offer>>,
    queue: VecDeque<Order>,
    free: BTreeMap<u32, Free>,
    /// The task that the assigner was asked about, with the numbers of its candidates.
    offered: Option<(Order, Vec<u32>)>,
    offers: u32,
    is_due: bool,
}

impl Dispatch {
    pub fn new(assigner: Option<Recipient<Offer>>) -> Self {
        Self { assigner, queue: VecDeque::new(), free: BTreeMap::new(), offered: None, offers: 0, is_due: false }
    }

    pub fn backlog(&self) -> usize {
        self.queue.len() + usize::from(self.offered.is_some())
    }

    pub fn add(&mut self, order: Order) {
        order.enqueue(&mut self.queue);
        self.is_due = true;
    }

    pub fn set_free(&mut self, vehicle: u32, since: u64, charge: Option<u64>) {
        self.free.insert(vehicle, Free { since, charge });
        self.is_due = true;
    }

    pub fn set_busy(&mut self, vehicle: u32) {
        self.free.remove(&vehicle);
    }

    /// After a place was closed or opened.
    pub fn reconsider(&mut self) {
        self.is_due = true;
    }

    pub fn begin_step(&mut self) {
        self.offers = 0;
    }

    /// Whether it has put tasks off to the next step.
    pub fn is_behind(&self) -> bool {
        self.offers == OFFERS_PER_STEP
    }

    /// Returns a vehicle and a node for each task that is newly found to be cut off from all free vehicles.
    pub fn assign<A: Simulated>(
        &mut self,
        layout: &Layout,
        traffic: &Traffic,
        vehicles: &[ActorId],
        ctx: &Sim<A>,
    ) -> Vec<(u32, u32)> {
        let mut cut_off = Vec::new();
        if self.offered.is_some() || self.is_behind() || !std::mem::take(&mut self.is_due) {
            return cut_off;
        }
        let mut index = 0;
        while index < self.queue.len() && self.free.keys().any(|&vehicle| !traffic.is_broken(vehicle)) {
            let first = self.queue[index].task.stops(layout, ctx).map(|(from, to)| from.unwrap_or(to));
            let found = first.and_then(|first| self.candidates(first, layout, traffic));
            if let (Ok(first), Ok([])) = (first, found.as_deref()) {
                if !self.queue[index].is_cut_off
                    && let Some(&(vehicle, _)) = self.nearest_free(first, 1, layout, traffic, |_| true).first()
                {
                    self.queue[index].is_cut_off = true;
                    cut_off.push((vehicle, first));
                }
                index += 1;
                continue;
            }
            let order = self.queue.remove(index).expect("it was just looked at");
            match (found, self.assigner) {
                (Err(failure), _) => order.close(None, Some(failure), ctx),
                (Ok(found), None) => self.hand_over(order, found[0].0, vehicles, ctx),
                (Ok(found), Some(assigner)) => {
                    let describe = |&(number, distance): &(u32, u64)| {
                        let Free { since, charge } = self.free[&number];
                        Candidate { vehicle: vehicles[number as usize], distance, charge, idle: ctx.tick() - since }
                    };
                    let offer = Offer { task: order.task.clone(), candidates: found.iter().map(describe).collect() };
                    ctx.because(order.cause).send_now(assigner, offer);
                    self.offered = Some((order, found.into_iter().map(|(number, _)| number).collect()));
                    self.offers += 1;
                    break;
                }
            }
        }
        cut_off
    }

    pub fn pick<A: Simulated>(&mut self, Pick(index): Pick, vehicles: &[ActorId], ctx: &Sim<A>) -> Result<()> {
        let (order, candidates) =
            self.offered.take().ok_or("a Pick came with no Offer open; reply to each offer once")?;
        let count = candidates.len();
        let beyond = || format!("the assigner picked candidate {index} of {count}; count from 0");
        let vehicle = *candidates.get(index).ok_or_else(beyond)?;
        if self.free.contains_key(&vehicle) {
            self.hand_over(Order { cause: ctx.cause(), ..order }, vehicle, vehicles, ctx);
        } else {
            self.queue.insert(self.queue.partition_point(|other| other.task.priority > order.task.priority), order);
        }
        self.is_due = true;
        Ok(())
    }

    fn hand_over<A: Simulated>(&mut self, order: Order, vehicle: u32, vehicles: &[ActorId], ctx: &Sim<A>) {
        self.set_busy(vehicle);
        ctx.because(order.cause).send_now(vehicles[vehicle as usize], order.task);
    }

    /// The vehicles that could set out for a node now; none if the task has to wait.
    fn candidates(&self, first: u32, layout: &Layout, traffic: &Traffic) -> Result<Vec<(u32, u64)>, Failure> {
        let wanted = if self.assigner.is_some() { CANDIDATES.min(self.free.len()) } else { 1 };
        let wanted = if traffic.is_open(first) { wanted } else { 0 };
        let found = self.nearest_free(first, wanted, layout, traffic, |node| traffic.is_open(node));
        let mut around = layout.roads().nearest(first, Direction::Backward, |_| true);
        if found.is_empty() && !around.any(|(node, _)| traffic.holder(node).is_some()) {
            return Err(Failure::Unreachable);
        }
        Ok(found)
    }

    /// Each with its distance.
    fn nearest_free(
        &self,
        to: u32,
        count: usize,
        layout: &Layout,
        traffic: &Traffic,
        is_open: impl Fn(u32) -> bool,
    ) -> Vec<(u32, u64)> {
        let is_free = |vehicle: &u32| self.free.contains_key(vehicle) && !traffic.is_broken(*vehicle);
        let around = layout.roads().nearest(to, Direction::Backward, is_open);
        around
            .filter_map(|(node, distance)| Some((traffic.holder(node).filter(is_free)?, distance)))
            .take(count)
            .collect()
    }
}
