//! Who holds which units.

use std::collections::{BTreeMap, BTreeSet};

use lockstep_runtime::{ActorId, Result, Snapshot, state};

use super::{
    capacity::Capacity,
    handles::{Pool, Preemption},
    lines::Rank,
    mail::Category,
};
use crate::process::{
    layout::Layout,
    sample::TimeAverage,
    stored::{Few, pairs},
};

/// What a model says of a pool, besides its capacity.
#[state]
#[derive(Clone, Copy, Default)]
pub(in crate::process) struct Rules {
    pub on_priority: Option<Preemption>,
    pub on_shift_end: Option<Preemption>,
    pub on_breakdown: Option<Preemption>,
    pub forbids_overtaking: bool,
}

impl Rules {
    #[inline]
    pub fn revoke_units(self) -> bool {
        self.on_priority.is_some() || self.on_shift_end.is_some() || self.on_breakdown.is_some()
    }
}

#[state]
#[derive(Clone)]
pub(super) struct PoolState {
    pub capacity: Capacity,
    pub rules: Rules,
    /// Those of all claims that include it.
    pub lines: Vec<u32>,
    pub preemptions: u64,
    busy: TimeAverage,
    free: TimeAverage,
    /// From the first to lose its units; kept only if any can.
    holders: BTreeSet<(Rank, ActorId)>,
    /// The units whose holders wait for other units with no way out.
    blocked: u32,
}

impl PoolState {
    #[inline]
    pub fn busy(&self) -> &TimeAverage {
        &self.busy
    }

    #[inline]
    pub fn free(&self) -> &TimeAverage {
        &self.free
    }

    #[inline]
    pub fn held(&self) -> u32 {
        self.busy.value() as u32
    }

    #[inline]
    pub fn blocked(&self) -> u32 {
        self.blocked
    }

    /// Makes the changes of capacity up to and including `tick`.
    pub fn advance(&mut self, tick: u64, world: &Snapshot) -> Result<()> {
        while let Some(due) = self.capacity.next_change().filter(|&due| due <= tick) {
            self.capacity.advance(due, world)?;
            self.add_busy(due.saturating_sub(Layout::of(world).warm_up()), 0.0);
        }
        Ok(())
    }

    #[inline]
    pub fn add_busy(&mut self, time: u64, units: f64) {
        self.busy.add(time, units);
        self.free.set(time, self.capacity.units().saturating_sub(self.held()).into());
    }
}

#[state]
pub(super) struct Holding {
    pub units: u32,
    pub rank: Rank,
    pub category: Category,
    /// The lines in which the holder is blocked.
    blocked_in: Option<Few<u32>>,
}

#[state]
#[derive(Default)]
pub(super) struct Pools {
    states: Vec<PoolState>,
    #[serde(with = "pairs")]
    holdings: BTreeMap<(ActorId, Pool), Holding>,
    /// The units of each pool whose holders are blocked in the same lines.
    #[serde(with = "pairs")]
    blocked: BTreeMap<(Few<u32>, Pool), u32>,
}

impl Pools {
    pub fn add(&mut self, capacity: Capacity) {
        self.states.push(PoolState {
            capacity,
            rules: Rules::default(),
            lines: Vec::new(),
            preemptions: 0,
            busy: TimeAverage::new(0.0),
            free: TimeAverage::new(0.0),
            holders: BTreeSet::new(),
            blocked: 0,
        });
    }

    pub fn all(&self) -> impl Iterator<Item = Pool> + use<> {
        (0..self.states.len()).map(|number| Pool(number as u16))
    }

    #[inline]
    pub fn get(&self, pool: Pool) -> &PoolState {
        &self.states[usize::from(pool.0)]
    }

    #[inline]
    pub fn get_mut(&mut self, pool: Pool) -> &mut PoolState {
        &mut self.states[usize::from(pool.0)]
    }

    /// Whether `owner` could have so many units now. With a priority, those that it could take from others count.
    #[inline]
    pub fn can_give(&self, pool: Pool, units: u32, owner: ActorId, priority: Option<u64>) -> bool {
        let state = self.get(pool);
        let mut excess = i64::from(state.held()) + i64::from(units) - i64::from(state.capacity.units());
        if let Some(priority) = priority.filter(|_| excess > 0 && state.rules.on_priority.is_some()) {
            let lower = state.holders.iter().take_while(|(rank, _)| rank.priority < priority);
            return lower.filter(|(_, holder)| *holder != owner).any(|&(_, holder)| {
                excess -= i64::from(self.holdings[&(holder, pool)].units);
                excess <= 0
            });
        }
        excess <= 0
    }

    /// The holder of the lowest priority that came last.
    pub fn first_to_lose(&self, pool: Pool, except: Option<ActorId>) -> ActorId {
        let mut holders = self.get(pool).holders.iter().map(|&(_, holder)| holder);
        holders.find(|&holder| Some(holder) != except).expect("the units to be taken have a holder")
    }

    #[inline]
    pub fn give(&mut self, time: u64, owner: ActorId, (pool, units): (Pool, u32), rank: Rank, category: Category) {
        if units == 0 {
            return;
        }
        self.set_blocked(owner, pool, None);
        let state = &mut self.states[usize::from(pool.0)];
        state.add_busy(time, units.into());
        let holding =
            self.holdings.entry((owner, pool)).or_insert(Holding { units: 0, rank, category, blocked_in: None });
        if state.rules.revoke_units() {
            state.holders.remove(&(holding.rank, owner));
            state.holders.insert((rank, owner));
        }
        holding.units += units;
        holding.rank = rank;
    }

    /// Takes up to so many units back, and returns them.
    #[inline]
    pub fn take_back(&mut self, time: u64, owner: ActorId, pool: Pool, units: u32) -> Option<Holding> {
        self.set_blocked(owner, pool, None);
        let mut holding = self.holdings.remove(&(owner, pool))?;
        let state = &mut self.states[usize::from(pool.0)];
        if units < holding.units {
            self.holdings.insert((owner, pool), Holding { units: holding.units - units, blocked_in: None, ..holding });
            holding.units = units;
        } else if state.rules.revoke_units() {
            state.holders.remove(&(holding.rank, owner));
        }
        state.add_busy(time, -f64::from(holding.units));
        Some(holding)
    }

    #[inline]
    pub fn held_by(&self, owner: ActorId) -> Few<(Pool, u32)> {
        let from_first = self.holdings.range((owner, Pool(0))..);
        from_first
            .take_while(|((holder, _), _)| *holder == owner)
            .map(|((_, pool), holding)| (*pool, holding.units))
            .collect()
    }

    /// Notes in which lines a holder is blocked, or that it is no more. Units that can be taken are never blocked.
    #[inline]
    pub fn set_blocked(&mut self, owner: ActorId, pool: Pool, lines: Option<&Few<u32>>) {
        let state = &mut self.states[usize::from(pool.0)];
        if state.blocked == 0 && lines.is_none() || state.rules.revoke_units() {
            return;
        }
        let Some(holding) = self.holdings.get_mut(&(owner, pool)) else { return };
        if let Some(before) = std::mem::replace(&mut holding.blocked_in, lines.cloned()) {
            state.blocked -= holding.units;
            let key = (before, pool);
            let left = self.blocked.remove(&key).expect("blocked units are counted") - holding.units;
            self.blocked.extend((left > 0).then_some((key, left)));
        }
        if let Some(lines) = lines {
            state.blocked += holding.units;
            *self.blocked.entry((lines.clone(), pool)).or_default() += holding.units;
        }
    }

    #[inline]
    pub fn blocked(&self) -> &BTreeMap<(Few<u32>, Pool), u32> {
        &self.blocked
    }

    /// The holders of a pool, each with the lines in which it is blocked.
    pub fn holders(&self, pool: Pool) -> impl Iterator<Item = (ActorId, Option<&Few<u32>>)> {
        let of_pool = self.holdings.iter().filter(move |((_, held), _)| *held == pool);
        of_pool.map(|((holder, _), holding)| (*holder, holding.blocked_in.as_ref()))
    }
}
