//! A model's resources on the inspector's timeline.

use lockstep_runtime::{ActorId, Sim, Simulated, look::Activity};

use super::{
    handles::Pool,
    inventory::{Inventory, Side},
};
use crate::process::layout::{Kind, Layout};

#[derive(Clone, Copy, PartialEq)]
struct Reading {
    kind: Kind,
    number: u16,
    used: f64,
    capacity: Option<f64>,
    waiting: u64,
    broken: u32,
}

/// What was last shown of each resource, the pools first.
#[derive(Default)]
pub(super) struct Timeline(Vec<Option<Reading>>);

impl Timeline {
    /// Shows the resources that have changed.
    #[inline]
    pub fn show<A: Simulated>(&mut self, inventory: &Inventory, ctx: &Sim<A>) {
        ctx.show_activities(|| {
            let changed = readings(inventory).enumerate().filter(|&(place, reading)| self.is_new(place, reading));
            changed.map(|(_, reading)| reading.activity(Layout::of(ctx)))
        });
    }

    /// Shows a change of capacity, which is worked out only when someone needs it, in the tick in which it was due.
    pub fn show_capacity<A: Simulated>(&mut self, inventory: &Inventory, pool: Pool, due: u64, ctx: &Sim<A>) {
        ctx.show_activities(|| {
            let reading = of_pool(inventory, pool);
            self.is_new(pool.0.into(), reading).then(|| reading.activity(Layout::of(ctx)).since(due))
        });
    }

    fn is_new(&mut self, place: usize, reading: Reading) -> bool {
        self.0.resize(self.0.len().max(place + 1), None);
        self.0[place].replace(reading) != Some(reading)
    }
}

/// Shows in an entity's journey how much of a pool it holds now.
#[inline]
pub(super) fn show_holding<A: Simulated>(inventory: &Inventory, owner: ActorId, pool: Pool, ctx: &Sim<A>) {
    ctx.show_activity(|| {
        let activity = match inventory.pools.held_by(owner).iter().find(|(held, _)| *held == pool) {
            Some((_, units)) => Activity::busy(format!("holds {units}")),
            None => Activity::idle(),
        };
        activity.row(Layout::of(ctx).name(Kind::Pool, pool.0).to_owned()).step_of(owner)
    });
}

fn of_pool(inventory: &Inventory, pool: Pool) -> Reading {
    let state = inventory.pools.get(pool);
    Reading {
        kind: Kind::Pool,
        number: pool.0,
        used: state.held().into(),
        capacity: Some(state.capacity.units().into()),
        waiting: inventory.gauge(pool.waiting()).value() as u64,
        broken: state.capacity.most() - state.capacity.unbroken(),
    }
}

fn readings(inventory: &Inventory) -> impl Iterator<Item = Reading> {
    let stock = |kind, number, used, capacity, sides: [&Side; 2]| {
        let waiting = sides.iter().map(|side| u64::from(inventory.lines.length(side.line))).sum();
        Reading { kind, number, used, capacity, waiting, broken: 0 }
    };
    let containers = inventory.containers.iter().zip(0..=u16::MAX).map(move |(each, number)| {
        stock(Kind::Container, number, each.level.value(), Some(each.capacity), [&each.takers, &each.putters])
    });
    let stores = inventory.stores.iter().zip(0..=u16::MAX).map(move |(each, number)| {
        let capacity = (each.capacity < usize::MAX).then_some(each.capacity as f64);
        stock(Kind::Store, number, each.items.len() as f64, capacity, [&each.fetchers, &each.depositors])
    });
    inventory.pools.all().map(|pool| of_pool(inventory, pool)).chain(containers).chain(stores)
}

impl Reading {
    fn activity(self, layout: &Layout) -> Activity {
        let activity = match (self.kind, self.broken) {
            (Kind::Pool, 0) => Activity::busy("busy"),
            (Kind::Pool, broken) => Activity::down(format!("busy, {broken} broken down")),
            _ => Activity::busy("in stock"),
        };
        activity.level(self.used, self.capacity, self.waiting).row(layout.name(self.kind, self.number).to_owned())
    }
}
