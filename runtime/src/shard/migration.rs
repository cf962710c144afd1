//! Moving actors between shards, with all that the runtime keeps for them. Only for between ticks.

use super::Shard;
use crate::{
    actor::records::{Hook, Record},
    base::{
        error::Result,
        halt::caught,
        id::{ActorId, MessageId},
        messages::Cause,
        rearrangement::Rearrangement,
    },
    codec::{decode, encode_briefly},
    mail::{envelope::Envelope, timers::Pending},
    snapshot::types::TypeTable,
};

/// The actor type; each actor's id, slot, random stream and flags; and the calls that they are owed. Their states follow.
type Migrants = (u16, Vec<(ActorId, u32, u64, u8)>, Vec<(u32, Hook, Cause)>);

/// The ticks in which it is due and was sent, whether it is held, its envelope and its cause. Its payload follows.
type Waiting = (u64, u64, bool, Envelope, Option<MessageId>);

/// Leaving.
impl Shard {
    /// The view of one of its actors of a type, as bytes.
    pub fn sample_view(&self, kind: u16) -> Result<Option<Vec<u8>>> {
        let Some(views) = self.vtables[usize::from(kind)].views else { return Ok(None) };
        let name = &self.context.snapshot().types().kind(kind).name;
        caught(&format!("the view of a {name}"), || (views.sample)(self.column(kind)))
    }

    /// Appends the actors of a type at `indices`, which are in order. They stay until [`rearrange`](Self::rearrange).
    pub fn pack_actors(&mut self, kind: u16, indices: &[u32], out: &mut Vec<u8>) -> Result<()> {
        let records = self.context.records_mut(kind);
        let describe = |record: &Record| (record.id(), record.slot(), record.stream().get(), record.flags());
        let actors: Vec<_> = indices.iter().map(|&index| describe(&records.all()[index as usize])).collect();
        let hooks = records.take_hooks_of(|slot| actors.binary_search_by_key(&slot, |actor| actor.1).is_ok());
        encode_briefly::<Migrants>(&(kind, actors, hooks), out)?;
        self.column(kind).pack(indices, out)
    }

    /// Takes out the mail that waits after `tick` for those who leave, and hands `forward` each message as bytes.
    pub fn pack_mail(
        &mut self,
        tick: u64,
        leaves: impl Fn(ActorId) -> bool,
        mut forward: impl FnMut(ActorId, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mailbox = self.mailbox();
        let mut bytes = Vec::new();
        for (pending, is_held) in mailbox.take_waiting(tick, leaves) {
            let Pending { due, sent, envelope } = pending;
            let timers = mailbox.timers();
            let slab = timers.payloads().slab(envelope.message_type());
            bytes.clear();
            encode_briefly::<Waiting>(&(due, sent, is_held, envelope, slab.cause(envelope.payload)), &mut bytes)?;
            slab.save(envelope.payload, &mut bytes)?;
            timers.discard(&pending);
            forward(envelope.to, &bytes)?;
        }
        Ok(())
    }
}

/// Arriving. Each takes one packed thing off the front of `bytes`.
impl Shard {
    /// The actors are out of order until [`rearrange`](Self::rearrange). Returns their type and number.
    pub fn unpack_actors(&mut self, bytes: &mut &[u8]) -> Result<(u16, usize)> {
        let (kind, actors, hooks) = decode::<Migrants>(bytes)?;
        self.columns[usize::from(kind)].unpack(bytes)?;
        let records = self.context.records_mut(kind);
        actors.iter().for_each(|&(id, slot, stream, flags)| records.push(Record::saved(id, slot, stream, flags)));
        hooks.into_iter().for_each(|(slot, hook, cause)| self.owe(kind, slot, hook, cause));
        Ok((kind, actors.len()))
    }

    pub fn unpack_mail(&mut self, bytes: &mut &[u8], types: &TypeTable) -> Result<()> {
        let (due, sent, is_held, mut envelope, cause) = decode::<Waiting>(bytes)?;
        let number = envelope.message_type();
        let is_traced = self.context.setup().tracing;
        let timers = self.mailbox().timers();
        let slab = timers.payloads_mut().or_new(number, types.messages()[usize::from(number)].new_slab);
        envelope.payload = slab.decode(bytes)?;
        // An earlier payload of that index may have left a cause.
        if is_traced || cause.is_some() {
            slab.set_cause(envelope.payload, cause);
        }
        let pending = Pending { due, sent, envelope };
        if is_held {
            timers.hold(pending)
        } else {
            timers.push(pending)
        }
        Ok(())
    }

    /// Drops the actors of a type at the indices `left`, and sorts the last `arrived` in by their slots. `Tick` goes
    /// down a column, and has to send in the promised order.
    pub fn rearrange(&mut self, kind: u16, left: Vec<u32>, arrived: usize) {
        let records = self.context.records_mut(kind);
        let (old, new) = records.all().split_at(records.all().len() - arrived);
        let mut order: Vec<usize> = (0..arrived).collect();
        order.sort_by_key(|&nth| new[nth].slot());
        let before = |nth: usize| old.partition_point(|record| record.slot() < new[nth].slot());
        let plan = Rearrangement::new(left, order, before);
        records.rearrange(&plan);
        self.columns[usize::from(kind)].rearrange(&plan);
    }
}
