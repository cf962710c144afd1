//! Who is left waiting when a run ends.

use std::collections::{BTreeMap, BTreeSet};

use lockstep_runtime::{ActorId, Error, Reporter, Result, State};

use super::{
    deadlock::{describe_waiting, list, stuck},
    handles::Pool,
    inventory::Inventory,
    lines::{Subject, Waiter},
    report::resources,
};
use crate::process::{layout::Layout, stored::Few};

/// Fails a run that has stopped on a deadlock, and warns of one that ends with entities stuck in a line.
#[derive(Default)]
pub(in crate::process) struct EndCheck {
    /// About the last state that it was shown, which in the end is the final one.
    verdict: Option<Verdict>,
    ends_in_warm_up: bool,
}

/// For each type of entity, a way to those that came during the run and wait for a message or a fork.
#[derive(Default)]
pub(in crate::process) struct Listeners(Vec<fn(&State<'_>) -> Vec<ActorId>>);

impl Listeners {
    pub fn add(&mut self, of_type: fn(&State<'_>) -> Vec<ActorId>) {
        self.0.push(of_type);
    }
}

enum Verdict {
    Failure(Error),
    Warning(String),
}

impl Reporter for EndCheck {
    fn report(&mut self, state: &State<'_>) -> Result<()> {
        resources(state).check_declared(Layout::of(state))?;
        let inventory = &resources(state).allocator().inventory;
        self.verdict =
            if state.is_idle() { judge_standstill(inventory, state) } else { judge_long_waits(inventory, state) };
        // A run that fails is shown only at its start.
        let is_last = state.tick() > 0 || state.is_idle();
        self.ends_in_warm_up = is_last && state.tick() < Layout::of(state).warm_up();
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        if self.ends_in_warm_up {
            tracing::warn!("the run ended within the warm-up, so nothing counts; run longer, or shorten the warm-up");
        }
        match self.verdict.take() {
            Some(Verdict::Failure(error)) => return Err(error),
            Some(Verdict::Warning(warning)) => tracing::warn!("{warning}"),
            None => {}
        }
        Ok(())
    }
}

fn judge_standstill(inventory: &Inventory, state: &State<'_>) -> Option<Verdict> {
    let holders = holders_in_the_way(inventory);
    if holders.is_empty() {
        let mut waiting = describe_waiting(inventory, state);
        if waiting.is_empty() {
            let listeners = state.try_get::<Listeners>().into_iter().flat_map(|all| &all.0).flat_map(|of| of(state));
            waiting = list(listeners.map(|entity| (entity, Few::Many(Box::default()))), inventory, state);
        }
        let warning = format!("nothing more can happen, but {waiting}; they are in no result of waits or times");
        return (!waiting.is_empty()).then_some(Verdict::Warning(warning));
    }
    let lines: BTreeMap<_, _> =
        inventory.lines.all().map(|(_, waiter)| (waiter.owner, waiter.places.lines())).collect();
    let lines_of = |holder: ActorId| (holder, lines.get(&holder).cloned().unwrap_or(Few::Many(Box::default())));
    let others = stuck(inventory).filter(|waiter| !holders.contains(&waiter.owner));
    let all = holders.iter().copied().map(lines_of).chain(others.map(|waiter| (waiter.owner, waiter.places.lines())));
    let remedy = "release before that wait, or give up with `within`";
    let message = format!("deadlock: nothing more can happen, but {}; {remedy}", list(all, inventory, state));
    Some(Verdict::Failure(message.into()))
}

/// While others still act, a wait at a container or a store may yet end, so this cannot be sure.
fn judge_long_waits(inventory: &Inventory, state: &State<'_>) -> Option<Verdict> {
    let is_in_the_way =
        |waiter: &Waiter| inventory.pools.held_by(waiter.owner).iter().any(|&(pool, _)| is_wanted(pool, inventory));
    let waiters = inventory.lines.all().map(|(_, waiter)| waiter);
    let suspects = waiters.filter(|waiter| waiter.since < state.tick() / 2 && is_in_the_way(waiter));
    let suspects = list(suspects.map(|waiter| (waiter.owner, waiter.places.lines())), inventory, state);
    let warning =
        format!("this may be a deadlock: for over half of the run, with others in line for what they hold, {suspects}");
    (!suspects.is_empty()).then_some(Verdict::Warning(warning))
}

fn is_wanted(pool: Pool, inventory: &Inventory) -> bool {
    inventory.gauge(pool.waiting()).value() > 0.0
}

/// Those who hold units of a pool that someone lacks.
fn holders_in_the_way(inventory: &Inventory) -> BTreeSet<ActorId> {
    let is_lacked = |&pool: &Pool| {
        let state = inventory.pools.get(pool);
        let mut claims = state.lines.iter().filter(|&&line| inventory.lines.length(line) > 0);
        claims.any(|&line| {
            let Subject::Seize(claim) = inventory.lines.subject(line) else { return false };
            claim.parts().iter().any(|&(own, units)| own == pool && f64::from(units) > state.free().value())
        })
    };
    inventory
        .pools
        .all()
        .filter(is_lacked)
        .flat_map(|pool| inventory.pools.holders(pool))
        .map(|(holder, _)| holder)
        .collect()
}
