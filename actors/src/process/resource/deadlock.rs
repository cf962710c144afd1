//! Finds and describes circles of processes in which each holds what another waits for, and all who are left waiting.

use std::collections::{BTreeMap, BTreeSet};

use lockstep_runtime::{ActorId, Result, Snapshot};

use super::{
    handles::{Pool, Quantity},
    inventory::Inventory,
    lines::{Subject, Waiter},
};
use crate::process::{
    layout::{Kind, Layout},
    stored::Few,
};

const MOST_SHOWN: usize = 8;

/// Fails if `owner`, which has just been blocked in `lines`, could not be served even if all others released all they can.
#[inline]
pub(super) fn check(inventory: &Inventory, owner: ActorId, lines: &Few<u32>, world: &Snapshot) -> Result<()> {
    if lacking(inventory, lines, |pool| inventory.pools.get(pool).blocked()).is_none() {
        return Ok(());
    }
    let groups = inventory.pools.blocked();
    let mut stuck: BTreeSet<&Few<u32>> = groups.keys().map(|(lines, _)| lines).collect();
    loop {
        let mut held = BTreeMap::new();
        for ((_, pool), units) in groups.iter().filter(|((lines, _), _)| stuck.contains(lines)) {
            *held.entry(*pool).or_insert(0) += units;
        }
        let held = |pool| held.get(&pool).copied().unwrap_or(0);
        let before = stuck.len();
        stuck.retain(|lines| lacking(inventory, lines, held).is_some());
        if !stuck.contains(lines) {
            return Ok(());
        }
        if stuck.len() == before {
            let circle = circle(inventory, owner, lines, &stuck, held, world);
            let remedy = "seize them together with `seize([a, b])`, seize them in one order, or give up with `within`";
            return Err(format!("deadlock: {circle}; {remedy}").into());
        }
    }
}

/// A pool that is short for good, if each of the lines has one, given how many units of each are held for good.
#[inline]
fn lacking(inventory: &Inventory, lines: &[u32], held: impl Fn(Pool) -> u32) -> Option<Pool> {
    let mut found: Option<Pool> = None;
    for &line in lines {
        let Subject::Seize(claim) = inventory.lines.subject(line) else { return None };
        let is_short = |&&(pool, units): &&(Pool, u32)| {
            units > inventory.pools.get(pool).capacity.most().saturating_sub(held(pool))
        };
        let &(short, _) = claim.parts().iter().find(is_short)?;
        found = found.filter(|&earlier| held(earlier) > 0).or(Some(short));
    }
    found
}

/// Goes from each to a holder of what it lacks, until one comes up again.
#[cold]
fn circle<'a>(
    inventory: &'a Inventory,
    mut owner: ActorId,
    mut lines: &'a Few<u32>,
    stuck: &BTreeSet<&Few<u32>>,
    held: impl Fn(Pool) -> u32 + Copy,
    world: &Snapshot,
) -> String {
    let mut path: Vec<(ActorId, String)> = Vec::new();
    while path.iter().all(|(earlier, _)| *earlier != owner) {
        path.push((owner, describe(inventory, owner, lines, world)));
        let holders = lacking(inventory, lines, held).into_iter().flat_map(|pool| inventory.pools.holders(pool));
        let blocked =
            holders.filter_map(|(holder, lines)| Some((holder, lines.filter(|lines| stuck.contains(lines))?)));
        let Some(next) = blocked.min_by_key(|&(holder, _)| holder == owner) else { break };
        (owner, lines) = next;
    }
    let members = path.into_iter().skip_while(|(earlier, _)| *earlier != owner);
    members.map(|(_, text)| text).collect::<Vec<_>>().join("; ")
}

/// `car 7 holds pumps and waits to take from tank`.
fn describe(inventory: &Inventory, owner: ActorId, lines: &[u32], world: &Snapshot) -> String {
    let layout = Layout::of(world);
    let units = |parts: &[(Pool, u32)]| {
        let names = parts.iter().map(|&(pool, units)| match layout.name(Kind::Pool, pool.0) {
            name if units == 1 => name.to_owned(),
            name => format!("{units} of {name}"),
        });
        names.collect::<Vec<_>>().join(" + ")
    };
    let wanted = lines.iter().map(|&line| match *inventory.lines.subject(line) {
        Subject::Seize(ref claim) => format!("for {}", units(claim.parts())),
        Subject::Take(container) => format!("to take from {}", layout.name(Kind::Container, container.0)),
        Subject::Put(container) => format!("to put into {}", layout.name(Kind::Container, container.0)),
        Subject::Fetch(store) => format!("to fetch from {}", layout.name(Kind::Store, store)),
        Subject::Deposit(store) => format!("to deposit in {}", layout.name(Kind::Store, store)),
        Subject::Batch(batch) => format!("for the batch {}", layout.name(Kind::Batch, batch.0)),
        Subject::Until(gauge, _) => {
            let (kind, number) = match gauge.0 {
                Quantity::Busy(pool) | Quantity::Free(pool) | Quantity::Capacity(pool) | Quantity::Waiting(pool) => {
                    (Kind::Pool, pool.0)
                }
                Quantity::Level(container) => (Kind::Container, container.0),
                Quantity::Variable(variable) => (Kind::Variable, variable.0),
                Quantity::Items(store) => (Kind::Store, store),
                Quantity::Present(process) => (Kind::Process, process),
            };
            format!("for a condition on {}", layout.name(kind, number))
        }
    });
    let wanted = match lines {
        [] => "for a message, a fork or a split".to_owned(),
        _ => wanted.collect::<Vec<_>>().join(" or "),
    };
    match &*inventory.pools.held_by(owner) {
        [] => format!("{} waits {wanted}", world.describe(owner)),
        held => format!("{} holds {} and waits {wanted}", world.describe(owner), units(held)),
    }
}

/// The first few who wait, as one sentence.
pub(super) fn describe_waiting(inventory: &Inventory, world: &Snapshot) -> String {
    list(stuck(inventory).map(|waiter| (waiter.owner, waiter.places.lines())), inventory, world)
}

/// All who wait, but for servers that wait for work, as they do at the end of any run.
pub(super) fn stuck(inventory: &Inventory) -> impl Iterator<Item = &Waiter> {
    let is_for_work = |line: &u32| matches!(inventory.lines.subject(*line), Subject::Fetch(_) | Subject::Until(..));
    let is_server =
        move |waiter: &Waiter| waiter.owner.number().is_some() && waiter.places.lines().iter().all(is_for_work);
    inventory.lines.all().map(|(_, waiter)| waiter).filter(move |waiter| !is_server(waiter))
}

pub(super) fn list(
    mut all: impl Iterator<Item = (ActorId, Few<u32>)>,
    inventory: &Inventory,
    world: &Snapshot,
) -> String {
    let shown = all.by_ref().take(MOST_SHOWN);
    let mut parts: Vec<_> = shown.map(|(owner, lines)| describe(inventory, owner, &lines, world)).collect();
    let others = all.count();
    parts.extend((others > 0).then(|| format!("{others} more wait")));
    parts.join("; ")
}
