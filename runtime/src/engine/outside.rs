//! Mail from outside a run, which enters between ticks.

use super::{Engine, address_book::AddressBook};
use crate::{
    base::{error::Result, id::ActorId, messages::Mail, names::short_name, order::Order},
    mail::{envelope::Envelope, timers::Pending},
    snapshot::types::unhandled,
};

impl Engine {
    pub fn address_book(&self) -> &AddressBook {
        self.inlet.book()
    }

    pub fn post<M: Mail>(&mut self, to: ActorId, message: M) -> Result<()> {
        let message_type = self.snapshot.types().message_type::<M>().ok_or_else(|| unhandled(short_name::<M>))?;
        let id = self.progress.outside_id();
        if let Some(shard) = self.shard_of(to) {
            shard.mailbox().post(id, to, message_type, message);
        }
        Ok(())
    }

    /// As [`post`](Self::post), for a payload as MessagePack. It waits among the timers, as a checkpoint's mail does.
    pub fn post_encoded(&mut self, to: ActorId, message_type: u16, mut payload: &[u8]) -> Result<()> {
        let new_slab = self.snapshot.types().messages()[usize::from(message_type)].new_slab;
        let id = self.progress.outside_id();
        let Some(shard) = self.shard_of(to) else { return Ok(()) };
        let timers = shard.mailbox().timers();
        let slab = timers.payloads_mut().or_new(message_type, new_slab);
        let index = slab.decode(&mut payload)?;
        slab.set_cause(index, None);
        let envelope = Envelope::new(to, id.sender, id.count, Order::OUTSIDE, message_type, index);
        timers.push(Pending { due: id.tick.saturating_add(1), sent: id.tick, envelope });
        Ok(())
    }

    /// Makes `count` that of the next message from outside, unless it is taken.
    pub fn skip_outside_ids(&mut self, count: u32) -> bool {
        self.progress.from_outside = self.progress.from_outside.max(count);
        self.progress.from_outside == count
    }

    /// Lets in what was sent to actors' addresses, and tells whether anything outside had called for the clock.
    pub fn admit_outside_mail(&mut self) -> bool {
        let is_alerted = self.signals.take_alert() && self.link.is_none();
        if is_alerted {
            self.inlet.admit(&self.snapshot, &mut self.shards, &mut self.progress);
        }
        is_alerted
    }

    /// Lets all who wait for an answer know that none will come.
    pub fn close_to_outside(&mut self) {
        self.inlet.close();
        self.shards.iter_mut().for_each(|shard| shard.mailbox().drop_askers());
    }
}
