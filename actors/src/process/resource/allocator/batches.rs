//! Forming batches, and splitting them again.

use lockstep_runtime::{ActorId, Sim, Simulated};

use super::{Allocator, Member};
use crate::process::resource::{
    handles::Batch,
    mail::{Granted, Value},
};

impl Allocator {
    /// The first in line leads, and the others wait until it splits them.
    pub(super) fn start_batch<A: Simulated>(&mut self, batch: Batch, ctx: &Sim<A>) {
        let state = &self.inventory.batches[usize::from(batch.0)];
        let line = state.members.line;
        let size = state.size.min(self.inventory.lines.length(line));
        let mut leader = None;
        let mut others = Vec::new();
        for _ in 0..size {
            let (_, key) = self.inventory.lines.first(line).expect("so many wait");
            let waiter = self.dequeue(key, ctx.tick());
            let waited = ctx.tick() - waiter.since;
            self.record_wait(line, waiter.category, waited);
            let branch = waiter.places.alternative_in(line, &self.inventory.lines).branch;
            if *leader.get_or_insert(waiter.owner) == waiter.owner {
                ctx.send_now(waiter.owner, Granted { value: Value::Leads(size), waited, tag: 0, branch, revocable: 0 });
            } else {
                others.push(Member { owner: waiter.owner, branch, since: waiter.since });
            }
        }
        self.batches.entry(leader.expect("a batch has a member")).or_default().push(others);
    }

    /// Lets the others of a leader's last batch go on, and returns whether it had one.
    #[inline]
    pub fn split<A: Simulated>(&mut self, leader: ActorId, ctx: &Sim<A>) -> bool {
        let Some(batches) = self.batches.get_mut(&leader) else { return false };
        for Member { owner, branch, since } in batches.pop().into_iter().flatten() {
            let waited = ctx.tick() - since;
            ctx.send_now(owner, Granted { value: Value::Nothing, waited, tag: 0, branch, revocable: 0 });
        }
        if batches.is_empty() {
            self.batches.remove(&leader);
        }
        true
    }
}
