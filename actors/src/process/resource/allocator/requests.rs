//! Taking a request: it is checked, and then granted, refused or put in line.

use std::cmp::Reverse;

use lockstep_runtime::{ActorId, Result, Sim, Simulated};

use super::{Allocator, Asker, Reply};
use crate::process::{
    layout::{Kind, Layout},
    resource::{
        deadlock,
        lines::{Key, Places, Rank, Subject, Waiter},
        mail::{Alternative, Alternatives, Refusal, Refused, Request, Want},
    },
    stored::{Few, sortable},
};

impl Allocator {
    pub fn request<A: Simulated>(&mut self, owner: ActorId, request: Request, ctx: &Sim<A>) -> Result<()> {
        let alternatives = request.alternatives.as_slice();
        self.check(owner, &request, ctx).map_err(|error| error.context(ctx.describe(owner)))?;
        self.tickets += 1;
        let rank = Rank { priority: sortable(request.priority), ticket: Reverse(self.tickets) };
        let asker = Asker { owner, rank, category: self.counted(request.category, ctx.tick()) };

        // What is free goes before what would have to be taken from another.
        let mut chosen = None;
        for may_preempt in [false, true] {
            for alternative in alternatives {
                if chosen.is_none() && self.is_due(&alternative.want, asker, may_preempt, ctx)? {
                    chosen = Some(alternative);
                }
            }
        }
        if let Some(Alternative { want, branch }) = chosen {
            self.inventory.records_of_want(want, |record| record.outcomes.update(asker.category, |so| so.at_once += 1));
            return self.grant(want, asker, Reply { branch: *branch, tag: request.tag, waited: 0 }, ctx);
        }
        if request.patience == Some(0) || self.balks(&request) {
            for Alternative { want, .. } in alternatives {
                self.inventory
                    .records_of_want(want, |record| record.outcomes.update(asker.category, |so| so.balked += 1));
            }
            ctx.send_now(owner, Refused { tag: request.tag.unwrap_or(0), reason: Refusal::Balked });
            return Ok(());
        }
        self.enqueue(asker, request, ctx)
    }

    #[inline]
    fn check<A: Simulated>(&self, owner: ActorId, request: &Request, ctx: &Sim<A>) -> Result<()> {
        if request.priority.is_nan() {
            return Err("its priority is not a number; check how it is worked out".into());
        }
        if let Some(tag) = request.tag.filter(|&tag| self.inventory.lines.tagged(owner, tag).is_some()) {
            return Err(format!("its request with the tag {tag} still waits; give each `Request` its own").into());
        }
        let name = |kind, number| Layout::of(ctx).name(kind, number);
        // It may be meant never to be met, if there is another way out.
        let has_to_be_met = request.patience.is_none() && request.alternatives.as_slice().len() == 1;
        for Alternative { want, .. } in request.alternatives.as_slice() {
            match *want {
                Want::Seize(ref claim) if claim.parts().is_empty() => return Err("it seizes no pool; name one".into()),
                Want::Seize(ref claim) => {
                    let most = |pool| self.inventory.pools.get(pool).capacity.most();
                    let excessive = claim.parts().iter().find(|&&(pool, units)| has_to_be_met && units > most(pool));
                    if let Some(&(pool, units)) = excessive {
                        let name = name(Kind::Pool, pool.0);
                        let most = most(pool);
                        return Err(
                            format!("it wants {units} of {name}, which never has over {most}; add units").into()
                        );
                    }
                }
                Want::Take(container, amount) | Want::Put(container, amount) => {
                    let capacity = self.inventory.containers[usize::from(container.0)].capacity;
                    if !(0.0..f64::INFINITY).contains(&amount) || has_to_be_met && amount > capacity {
                        let name = name(Kind::Container, container.0);
                        return Err(format!("{amount} is no amount for {name}; give one from 0 to {capacity}").into());
                    }
                }
                Want::Until(condition) if condition.limit.is_nan() => {
                    return Err("the limit of its condition is not a number; check how it is worked out".into());
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Whether each of its alternatives has a line that is too long.
    fn balks(&mut self, request: &Request) -> bool {
        let Some(too_long) = request.balks_at else { return false };
        request.alternatives.as_slice().iter().all(|Alternative { want, .. }| {
            let mut longest = 0.0f64;
            self.inventory.records_of_want(want, |record| longest = longest.max(record.length.value()));
            longest >= too_long.into()
        })
    }

    fn enqueue<A: Simulated>(&mut self, asker: Asker, request: Request, ctx: &Sim<A>) -> Result<()> {
        let only_claims = request.alternatives.as_slice().iter().all(|each| matches!(each.want, Want::Seize(_)));
        // The nearest limit of a condition is the first to be reached.
        let rank_of = |Alternative { want, .. }: &Alternative| match want {
            Want::Until(condition) if condition.rises => Rank { priority: sortable(-condition.limit), ..asker.rank },
            Want::Until(condition) => Rank { priority: sortable(condition.limit), ..asker.rank },
            _ => asker.rank,
        };
        let ranks: Few<Rank> = request.alternatives.as_slice().iter().map(rank_of).collect();
        let places = match request.alternatives {
            Alternatives::One(Alternative { want: Want::Seize(claim), branch }) => {
                Places::Claim { line: self.inventory.line_of_claim(&claim), branch }
            }
            Alternatives::One(Alternative { want: want @ (Want::Take(_, amount) | Want::Put(_, amount)), branch }) => {
                Places::Amount { line: self.inventory.line_for(&want), branch, amount }
            }
            several => {
                let places = several.into_vec().into_iter().map(|each| (self.inventory.line_for(&each.want), each));
                Places::Other(Box::new(places.collect()))
            }
        };
        let lines = places.lines();
        if lines.iter().enumerate().any(|(place, line)| lines[..place].contains(line)) {
            let who = ctx.describe(asker.owner);
            return Err(format!("{who} waits twice at once for the same resource; keep one of the two").into());
        }
        let waiter =
            Waiter { owner: asker.owner, since: ctx.tick(), category: asker.category, tag: request.tag, places };
        let key = self.inventory.lines.join(waiter, |place| ranks[place]);
        let time = self.time(ctx.tick());
        for &line in lines.iter() {
            self.inventory.records_of_line(line, |record| {
                record.length.add(time, 1.0);
                record.outcomes.update(asker.category, |so| so.delayed += 1);
            });
            if let Subject::Batch(batch) = *self.inventory.lines.subject(line) {
                self.recheck(line);
                if let Some(ticks) = self.inventory.batches[usize::from(batch.0)].longest_wait {
                    self.inventory.lines.add_deadline(ctx.tick().saturating_add(ticks), key, true);
                }
            }
        }
        if let Some(ticks) = request.patience {
            self.inventory.lines.add_deadline(ctx.tick().saturating_add(ticks), key, false);
        } else if only_claims && request.tag.is_none() {
            let held = self.inventory.pools.held_by(asker.owner);
            held.iter().for_each(|&(pool, _)| self.inventory.pools.set_blocked(asker.owner, pool, Some(&lines)));
            if !held.is_empty() {
                deadlock::check(&self.inventory, asker.owner, &lines, ctx)?;
            }
        }
        Ok(())
    }

    pub(super) fn dequeue(&mut self, key: Key, tick: u64) -> Waiter {
        let waiter = self.inventory.lines.leave(key);
        let time = self.time(tick);
        for &line in waiter.places.lines().iter() {
            self.inventory.records_of_line(line, |record| record.length.add(time, -1.0));
            self.recheck(line);
            if let Subject::Seize(claim) = self.inventory.lines.subject(line) {
                let pools = claim.parts().iter().map(|&(pool, _)| pool);
                let strict: Few<_> =
                    pools.filter(|&pool| self.inventory.pools.get(pool).rules.forbids_overtaking).collect();
                strict.iter().for_each(|&pool| self.recheck_pool(pool));
            }
        }
        if !self.inventory.pools.blocked().is_empty() && !matches!(waiter.places, Places::Restore { .. }) {
            let held = self.inventory.pools.held_by(waiter.owner);
            held.iter().for_each(|&(pool, _)| self.inventory.pools.set_blocked(waiter.owner, pool, None));
        }
        waiter
    }

    pub fn refuse<A: Simulated>(&mut self, key: Key, reason: Refusal, ctx: &Sim<A>) {
        let Waiter { owner, category, tag, places, .. } = self.dequeue(key, ctx.tick());
        for &line in places.lines().iter() {
            self.inventory.records_of_line(line, |record| record.outcomes.update(category, |so| so.reneged += 1));
        }
        ctx.send_now(owner, Refused { tag: tag.unwrap_or(0), reason });
    }

    /// Sees to all whose time is up.
    pub fn expire<A: Simulated>(&mut self, ctx: &Sim<A>) {
        while let Some((_, key, starts_batch)) = self.inventory.lines.next_deadline().filter(|due| due.0 <= ctx.tick())
        {
            if !starts_batch {
                self.refuse(key, Refusal::Reneged, ctx);
                continue;
            }
            let lines = &self.inventory.lines;
            let overdue = lines.waiter(key).places.lines().iter().find_map(|&line| match *lines.subject(line) {
                Subject::Batch(batch) => {
                    let longest = self.inventory.batches[usize::from(batch.0)].longest_wait?;
                    (lines.waiter(key).since.saturating_add(longest) <= ctx.tick()).then_some(batch)
                }
                _ => None,
            });
            self.start_batch(overdue.expect("the deadline is that of a batch"), ctx);
        }
    }

    /// Takes one that was removed out of its lines.
    pub fn forget(&mut self, owner: ActorId, tick: u64) {
        let is_its = |waiter: &Waiter| waiter.owner == owner && !matches!(waiter.places, Places::Restore { .. });
        let key = self.inventory.lines.all().find(|(_, waiter)| is_its(waiter)).map(|(key, _)| key);
        if let Some(key) = key {
            self.dequeue(key, tick);
        }
    }
}
