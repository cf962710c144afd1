//! Mail from outside a run, which enters between ticks.

use super::{Engine, address_book::AddressBook};
use crate::{
    base::{error::Result, id::ActorId, messages::Mail, names::short_name},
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
