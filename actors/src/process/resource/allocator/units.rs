//! Seizing, pre-empting and releasing the units of pools.

use lockstep_runtime::{ActorId, Result, Sim, Simulated};

use super::{Allocator, Asker};
use crate::process::{
    layout::{Kind, Layout},
    resource::{
        handles::{Claim, Pool, Preemption},
        lines::{Places, Waiter},
        mail::{Preempted, Restored},
        timeline::show_holding,
    },
};

impl Allocator {
    #[inline]
    pub(super) fn seize<A: Simulated>(&mut self, claim: &Claim, asker: Asker, ctx: &Sim<A>) {
        let time = self.time(ctx.tick());
        for &(pool, units) in claim.parts() {
            while !self.inventory.pools.can_give(pool, units, asker.owner, None) {
                let then = self.inventory.pools.get(pool).rules.on_priority.expect("the claim was due");
                self.preempt(pool, Some(asker.owner), then, ctx);
            }
            self.inventory.pools.give(time, asker.owner, (pool, units), asker.rank, asker.category);
            show_holding(&self.inventory, asker.owner, pool, ctx);
        }
    }

    /// Takes units from their holders until no more than `units` are held.
    pub fn preempt_down_to<A: Simulated>(&mut self, pool: Pool, units: u32, then: Preemption, ctx: &Sim<A>) {
        while self.inventory.pools.get(pool).held() > units {
            self.preempt(pool, None, then, ctx);
        }
    }

    fn preempt<A: Simulated>(&mut self, pool: Pool, except: Option<ActorId>, then: Preemption, ctx: &Sim<A>) {
        let time = self.time(ctx.tick());
        let owner = self.inventory.pools.first_to_lose(pool, except);
        let holding = self.inventory.pools.take_back(time, owner, pool, u32::MAX).expect("it holds some");
        show_holding(&self.inventory, owner, pool, ctx);
        self.inventory.pools.get_mut(pool).preemptions += u64::from(ctx.tick() >= self.warm_up);
        let earlier = self.end_displacement(owner, pool, ctx.tick());
        if earlier.is_none() {
            ctx.send_now(owner, Preempted { pool, then });
        }
        let units = holding.units + earlier.map_or(0, |(_, units)| units);
        self.displace(Asker { owner, rank: holding.rank, category: holding.category }, pool, units, ctx.tick());
        self.recheck_pool(pool);
    }

    fn displace(&mut self, Asker { owner, rank, category }: Asker, pool: Pool, units: u32, tick: u64) {
        let line = self.inventory.line_of_claim(&pool.units(units));
        let waiter = Waiter { owner, since: tick, category, tag: None, places: Places::Restore { line } };
        let key = self.inventory.lines.join(waiter, |_| rank);
        let time = self.time(tick);
        self.inventory.records_of_line(line, |record| record.length.add(time, 1.0));
        self.displaced.insert((owner, pool), (key, rank, units));
        self.recheck(line);
    }

    fn end_displacement(&mut self, owner: ActorId, pool: Pool, tick: u64) -> Option<(Asker, u32)> {
        let (key, rank, units) = self.displaced.remove(&(owner, pool))?;
        Some((Asker { owner, rank, category: self.dequeue(key, tick).category }, units))
    }

    pub fn release<A: Simulated>(&mut self, owner: ActorId, claim: &Claim, ctx: &Sim<A>) -> Result<()> {
        let time = self.time(ctx.tick());
        for &(pool, units) in claim.parts() {
            let held = self.inventory.pools.take_back(time, owner, pool, units).map_or(0, |holding| holding.units);
            show_holding(&self.inventory, owner, pool, ctx);
            self.recheck_pool(pool);
            if held == units {
                continue;
            }
            match self.end_displacement(owner, pool, ctx.tick()) {
                Some((_, lost)) if held + lost == units => ctx.send_now(owner, Restored { pool }),
                Some((asker, lost)) if held + lost > units => {
                    self.displace(asker, pool, held + lost - units, ctx.tick())
                }
                _ => {
                    let name = Layout::of(ctx).name(Kind::Pool, pool.0);
                    let who = ctx.describe(owner);
                    return Err(format!("{who} releases {units} of {name}, but holds {held}; seize first").into());
                }
            }
        }
        Ok(())
    }

    /// Releases all that one holds, and splits its batches.
    pub fn release_all<A: Simulated>(&mut self, owner: ActorId, ctx: &Sim<A>) {
        let time = self.time(ctx.tick());
        for &(pool, units) in self.inventory.pools.held_by(owner).iter() {
            self.inventory.pools.take_back(time, owner, pool, units);
            show_holding(&self.inventory, owner, pool, ctx);
            self.recheck_pool(pool);
        }
        while let Some((&(holder, pool), _)) = self.displaced.range((owner, Pool(0))..).next()
            && holder == owner
        {
            self.end_displacement(owner, pool, ctx.tick());
        }
        while self.split(owner, ctx) {}
    }
}
