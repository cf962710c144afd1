//! Who can be served, and serving them.

use std::cmp::Reverse;

use lockstep_runtime::{Result, Sim, Simulated};

use super::{Allocator, Asker, Reply};
use crate::process::{
    layout::Layout,
    resource::{
        handles::{Claim, Pool},
        inventory::Inventory,
        lines::{Key, Places, Rank, Subject},
        mail::{Alternative, Category, Granted, Restored, Value, Want},
    },
    stored::Packed,
};

/// Sums of amounts such as 0.1 miss their mark by this share of the amounts at most.
const SLACK: f64 = 1e-9;

impl Allocator {
    /// Whether it can be met now, with no one ahead who must not be overtaken.
    #[inline]
    pub(super) fn is_due<A: Simulated>(
        &self,
        want: &Want,
        asker: Asker,
        may_preempt: bool,
        ctx: &Sim<A>,
    ) -> Result<bool> {
        let inventory = &self.inventory;
        let is_first_in = |line| inventory.lines.first(line).is_none_or(|(first, _)| asker.rank >= first);
        Ok(match *want {
            Want::Seize(ref claim) => self.claim_is_due(claim, asker, may_preempt),
            Want::Take(container, amount) => {
                let container = &inventory.containers[usize::from(container.0)];
                amount * (1.0 - SLACK) <= container.level.value() && is_first_in(container.takers.line)
            }
            Want::Put(container, amount) => {
                let container = &inventory.containers[usize::from(container.0)];
                let fits = container.level.value() + amount * (1.0 - SLACK) <= container.capacity;
                fits && is_first_in(container.putters.line)
            }
            Want::Fetch(store, ref filter) => self.find_item(store, filter.as_deref(), ctx)?.is_some(),
            Want::Deposit(store, _) => {
                let store = &inventory.stores[usize::from(store)];
                store.items.len() < store.capacity
            }
            Want::Until(condition) => {
                let value = inventory.gauge(condition.gauge).value();
                if condition.rises { value >= condition.limit } else { value <= condition.limit }
            }
            Want::Read(_) => true,
            Want::Batch(_) => false,
        })
    }

    #[inline]
    fn claim_is_due(&self, claim: &Claim, asker: Asker, may_preempt: bool) -> bool {
        let Inventory { pools, lines, .. } = &self.inventory;
        claim.parts().iter().all(|&(pool, units)| {
            let state = pools.get(pool);
            let is_ahead = |&line: &u32| lines.first(line).is_some_and(|(first, _)| first > asker.rank);
            pools.can_give(pool, units, asker.owner, may_preempt.then_some(asker.rank.priority))
                && !(state.rules.forbids_overtaking && state.lines.iter().any(is_ahead))
        })
    }

    fn find_item<A: Simulated>(
        &self,
        store: u16,
        filter: Option<&(usize, Packed)>,
        ctx: &Sim<A>,
    ) -> Result<Option<usize>> {
        for (place, item) in self.inventory.stores[usize::from(store)].items.iter().enumerate() {
            if filter.map_or(Ok(true), |(filter, key)| Layout::of(ctx).filter(*filter)(item, key))? {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    #[inline]
    pub fn recheck(&mut self, line: u32) {
        if self.inventory.lines.length(line) > 0 && !self.changed.contains(&line) {
            self.changed.push(line);
        }
    }

    #[inline]
    pub fn recheck_pool(&mut self, pool: Pool) {
        for place in 0..self.inventory.pools.get(pool).lines.len() {
            self.recheck(self.inventory.pools.get(pool).lines[place]);
        }
    }

    /// Serves all who can be served. Conditions are tested last, on what is left.
    #[inline]
    pub fn settle<A: Simulated>(&mut self, ctx: &Sim<A>) -> Result<()> {
        loop {
            if !self.changed.is_empty() {
                self.serve_changed(ctx)?;
            }
            let mut met = None;
            for &line in &self.inventory.watches {
                if met.is_none() {
                    met = self.next_in(line, ctx)?.map(|(rank, key)| (line, rank, key));
                }
            }
            let Some((line, rank, key)) = met else { return Ok(()) };
            self.serve(line, rank, key, ctx)?;
        }
    }

    fn serve_changed<A: Simulated>(&mut self, ctx: &Sim<A>) -> Result<()> {
        loop {
            let mut best = None;
            for &line in &self.changed {
                if !matches!(self.inventory.lines.subject(line), Subject::Until(..)) {
                    best = best.max(self.next_in(line, ctx)?.map(|(rank, key)| (rank, key, Reverse(line))));
                }
            }
            let Some((rank, key, Reverse(line))) = best else {
                self.changed.clear();
                return Ok(());
            };
            self.serve(line, rank, key, ctx)?;
        }
    }

    /// The one in a line who can be served now.
    #[inline]
    fn next_in<A: Simulated>(&self, line: u32, ctx: &Sim<A>) -> Result<Option<(Rank, Key)>> {
        let lines = &self.inventory.lines;
        let Some(first) = lines.first(line) else { return Ok(None) };
        let can_be_served = |(rank, key): (Rank, Key)| {
            let waiter = lines.waiter(key);
            let asker = Asker { owner: waiter.owner, rank, category: None };
            match (lines.subject(line), &waiter.places) {
                (Subject::Seize(claim), _) => Ok(self.claim_is_due(claim, asker, true)),
                (Subject::Batch(batch), _) => {
                    Ok(lines.length(line) >= self.inventory.batches[usize::from(batch.0)].size)
                }
                (_, places) => self.is_due(&places.alternative_in(line, lines).want, asker, true, ctx),
            }
        };
        if can_be_served(first)? {
            return Ok(Some(first));
        }
        // One whose filter no item passes holds up no one else.
        let mut best = None;
        if matches!(*lines.subject(line), Subject::Fetch(store) if !self.inventory.stores[usize::from(store)].items.is_empty())
        {
            for member in lines.members(line) {
                if Some(member) > best && can_be_served(member)? {
                    best = Some(member);
                }
            }
        }
        Ok(best)
    }

    fn serve<A: Simulated>(&mut self, line: u32, rank: Rank, key: Key, ctx: &Sim<A>) -> Result<()> {
        if let Subject::Batch(batch) = *self.inventory.lines.subject(line) {
            self.start_batch(batch, ctx);
            return Ok(());
        }
        let waiter = self.dequeue(key, ctx.tick());
        let asker = Asker { owner: waiter.owner, rank, category: waiter.category };
        let waited = ctx.tick() - waiter.since;
        match (&waiter.places, self.inventory.lines.subject(line)) {
            (Places::Restore { .. }, Subject::Seize(claim)) => {
                let claim = claim.clone();
                let pool = claim.parts()[0].0;
                self.displaced.remove(&(asker.owner, pool));
                self.seize(&claim, asker, ctx);
                ctx.send_now(asker.owner, Restored { pool });
                Ok(())
            }
            (&Places::Claim { branch, .. }, Subject::Seize(claim)) => {
                let want = Want::Seize(claim.clone());
                self.record_wait(line, asker.category, waited);
                self.grant(&want, asker, Reply { branch, tag: waiter.tag, waited }, ctx)
            }
            (places, _) => {
                let alternative = places.alternative_in(line, &self.inventory.lines);
                let Alternative { want, branch } = &*alternative;
                self.record_wait(line, asker.category, waited);
                self.grant(want, asker, Reply { branch: *branch, tag: waiter.tag, waited }, ctx)
            }
        }
    }

    pub(super) fn record_wait(&mut self, line: u32, category: Category, ticks: u64) {
        let wait = self.in_units(ticks);
        self.inventory.records_of_line(line, |record| record.outcomes.update(category, |so| so.waits.add(wait)));
    }

    /// Hands over what is wanted, and says so.
    #[inline]
    pub(super) fn grant<A: Simulated>(
        &mut self,
        want: &Want,
        asker: Asker,
        Reply { branch, tag, waited }: Reply,
        ctx: &Sim<A>,
    ) -> Result<()> {
        let time = self.time(ctx.tick());
        let mut revocable = 0;
        let value = match *want {
            Want::Seize(ref claim) => {
                self.seize(claim, asker, ctx);
                revocable = claim.units_where(|pool| self.inventory.pools.get(pool).rules.revoke_units());
                Value::Pool(claim.parts()[0].0)
            }
            Want::Take(container, amount) => self.change_level(container.0, -amount, time),
            Want::Put(container, amount) => self.change_level(container.0, amount, time),
            Want::Fetch(store, ref filter) => {
                let place = self.find_item(store, filter.as_deref(), ctx)?;
                let store = &mut self.inventory.stores[usize::from(store)];
                let item = place.and_then(|place| store.items.remove(place)).ok_or("a filter changed its answer")?;
                store.count.add(time, -1.0);
                let depositors = store.depositors.line;
                self.recheck(depositors);
                Value::Item(item)
            }
            Want::Deposit(store, ref item) => {
                let store = &mut self.inventory.stores[usize::from(store)];
                store.items.push_back(item.clone());
                store.count.add(time, 1.0);
                let fetchers = store.fetchers.line;
                self.recheck(fetchers);
                Value::Nothing
            }
            Want::Until(condition) => Value::Number(self.inventory.gauge(condition.gauge).value()),
            Want::Read(gauge) => Value::Number(self.inventory.gauge(gauge).value()),
            Want::Batch(_) => unreachable!("a batch starts as a whole"),
        };
        ctx.send_now(asker.owner, Granted { value, waited, tag: tag.unwrap_or(0), branch, revocable });
        Ok(())
    }

    #[inline]
    pub fn change_level(&mut self, container: u16, change: f64, time: u64) -> Value {
        let container = &mut self.inventory.containers[usize::from(container)];
        container.level.set(time, (container.level.value() + change).clamp(0.0, container.capacity));
        let helped = if change < 0.0 { container.putters.line } else { container.takers.line };
        self.recheck(helped);
        Value::Nothing
    }
}
