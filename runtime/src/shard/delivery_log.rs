//! A shard's notes on a tick's mail, which the clock merges into the trace.

use serde::{Deserialize, Serialize};

use crate::{base::{error::Result, id::MessageId}, engine::journal::Journal, mail::{envelope::Letter, payloads::Shelves}, trace::event::Mail};
use super::fault::{Moment, Phase, halt};

#[derive(Serialize, Deserialize)]
struct Minute {
    round: u32,
    sent: u64,
    letter: Letter,
    to_kind: Option<u16>,
    cause: Option<MessageId>,
    payload: (usize, usize),
}

impl Minute {
    fn moment(&self) -> Moment {
        Moment { round: self.round, phase: Phase::Mail, rank: (self.sent, self.letter.rank()) }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Minutes {
    entries: Vec<Minute>,
    #[serde(with = "serde_bytes")]
    payloads: Vec<u8>,
}

impl Minutes {
    /// Notes a letter that is about to be opened, or with no `to_kind`, thrown away.
    pub fn note(&mut self, round: u32, sent: u64, letter: &Letter, to_kind: Option<u16>, payloads: &Shelves) {
        let (shelf, start) = (payloads.shelf(letter.message_type()), self.payloads.len());
        shelf.encode(letter.payload, &mut self.payloads).unwrap_or_else(|error| halt(error));
        let (cause, payload) = (shelf.cause(letter.payload), (start, self.payloads.len()));
        self.entries.push(Minute { round, sent, letter: *letter, to_kind, cause, payload });
    }

    /// Empties all shards' minutes into the trace, in the order of one thread, which would have stopped at `fault`.
    pub fn record(all: &mut [&mut Self], tick: u64, fault: Option<Moment>, journal: &mut Journal) -> Result<()> {
        let mut merged: Vec<(&Minute, &[u8])> = Vec::with_capacity(all.iter().map(|one| one.entries.len()).sum());
        for Self { entries, payloads } in all.iter().map(|minutes| &**minutes) {
            merged.extend(entries.iter().map(|minute| (minute, &payloads[minute.payload.0..minute.payload.1])));
        }
        merged.sort_by_key(|(minute, _)| minute.moment());
        for (minute, payload) in merged {
            if fault.is_some_and(|fault| minute.moment() > fault) {
                break;
            }
            let Minute { round, sent, letter, to_kind, cause, .. } = *minute;
            let (id, message_type) = (letter.id(sent), letter.message_type());
            let from_kind = letter.order().place().map(|place| place.kind);
            let mail = Mail { id, round, from_kind, to: letter.to, to_kind, message_type, cause, payload };
            journal.record_mail(tick, mail)?;
        }
        for minutes in all {
            minutes.entries.clear();
            minutes.payloads.clear();
        }
        Ok(())
    }
}
