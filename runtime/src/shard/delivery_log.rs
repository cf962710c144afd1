//! A shard's notes on a tick's mail, which the clock merges into the trace.

use serde::{Deserialize, Serialize};

use super::fault::{Moment, Phase};
use crate::{
    base::{
        error::Result,
        halt::halt,
        id::{ActorId, MessageId},
    },
    mail::{envelope::Envelope, payloads::Slabs},
};

/// A message that was handled in this tick, or found undeliverable in it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MailEvent<'a> {
    pub id: MessageId,
    pub round: u32,
    /// `None` for mail from outside.
    pub from_kind: Option<u16>,
    pub to: ActorId,
    /// `None` if the recipient is gone, so that the message was not delivered.
    pub to_kind: Option<u16>,
    pub message_type: u16,
    pub cause: Option<MessageId>,
    /// MessagePack with field names.
    pub payload: &'a [u8],
}

#[derive(Serialize, Deserialize)]
struct Delivery {
    round: u32,
    sent: u64,
    envelope: Envelope,
    to_kind: Option<u16>,
    cause: Option<MessageId>,
    payload: (usize, usize),
}

impl Delivery {
    fn moment(&self) -> Moment {
        Moment { round: self.round, phase: Phase::Mail, rank: (self.sent, self.envelope.rank()) }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct DeliveryLog {
    entries: Vec<Delivery>,
    #[serde(with = "serde_bytes")]
    payloads: Vec<u8>,
}

impl DeliveryLog {
    /// Notes an envelope that is about to be opened, or with no `to_kind`, thrown away.
    pub fn note(&mut self, round: u32, sent: u64, envelope: &Envelope, to_kind: Option<u16>, payloads: &Slabs) {
        let slab = payloads.slab(envelope.message_type());
        let start = self.payloads.len();
        slab.encode(envelope.payload, &mut self.payloads).unwrap_or_else(|error| halt(error));
        let cause = slab.cause(envelope.payload);
        let payload = (start, self.payloads.len());
        self.entries.push(Delivery { round, sent, envelope: *envelope, to_kind, cause, payload });
    }

    /// Empties all shards' logs into `record`, in the order of one thread, which would have stopped at `fault`.
    pub fn merge(
        all: &mut [&mut Self],
        fault: Option<Moment>,
        mut record: impl FnMut(MailEvent<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut merged: Vec<(&Delivery, &[u8])> = Vec::with_capacity(all.iter().map(|one| one.entries.len()).sum());
        for Self { entries, payloads } in all.iter().map(|log| &**log) {
            merged.extend(entries.iter().map(|delivery| (delivery, &payloads[delivery.payload.0..delivery.payload.1])));
        }
        merged.sort_by_key(|(delivery, _)| delivery.moment());
        for (delivery, payload) in merged {
            if fault.is_some_and(|fault| delivery.moment() > fault) {
                break;
            }
            let Delivery { round, sent, envelope, to_kind, cause, .. } = *delivery;
            let id = envelope.id(sent);
            let message_type = envelope.message_type();
            let from_kind = envelope.order().place().map(|place| place.kind);
            record(MailEvent { id, round, from_kind, to: envelope.to, to_kind, message_type, cause, payload })?;
        }
        for log in all {
            log.entries.clear();
            log.payloads.clear();
        }
        Ok(())
    }
}
