//! What a replay needs of a trace: its mail from outside, and whole samples to be checked against.

use super::{
    Entry, Message, Trace,
    chunk::Unpacked,
    format::{Route, Stream, Topic},
    provenance::Provenance,
};
use crate::{base::error::Result, codec::difference::beyond_order, state::State};

#[doc(hidden)]
impl Trace {
    /// None in the traces of older builds.
    pub fn provenance(&self) -> Option<&Provenance> {
        self.run().provenance.as_ref()
    }

    /// The mail from outside that was delivered in tick `since` or later, but for the types in `ignored`.
    pub fn outside_mail(&self, since: u64, ignored: &[String]) -> Result<Vec<Message>> {
        let is_wanted = |topic: &Topic| matches!(topic, Topic::Mail(Route { name, from_type: None, .. }) if !ignored.contains(name));
        let mut mail = Vec::new();
        let mut records = Unpacked::default();
        let chunks = &self.index.chunks(Stream::Mail)[self.index.during(Stream::Mail, &(since..=u64::MAX))];
        for chunk in chunks.iter().filter(|chunk| self.holds(chunk, is_wanted)) {
            self.unpack(chunk, &mut records)?;
            for (stamp, data) in records.iter().filter(|(stamp, _)| stamp.tick >= since) {
                if is_wanted(self.topic(chunk, stamp)?)
                    && let Entry::Message(message) = self.entry(chunk, stamp, data)?
                {
                    mail.push(message);
                }
            }
        }
        Ok(mail)
    }

    /// The ticks of the last sample up to `tick`, and of the first from it on.
    pub fn samples_around(&self, tick: u64) -> Result<(Option<u64>, Option<u64>)> {
        // A sample's metrics are written after its states.
        let chunks = self.index.chunks(Stream::Metrics);
        let near = self.index.during(Stream::Metrics, &(tick..=tick));
        let mut ticks = Vec::new();
        let mut records = Unpacked::default();
        for chunk in &chunks[near.clone()] {
            self.unpack(chunk, &mut records)?;
            ticks.extend(records.iter().map(|(stamp, _)| stamp.tick));
        }
        ticks.extend(chunks[..near.start].last().map(|chunk| chunk.note.last_tick));
        ticks.extend(chunks.get(near.end).map(|chunk| chunk.note.first_tick));
        let sampled = || ticks.iter().copied();
        Ok((sampled().filter(|&at| at <= tick).max(), sampled().filter(|&at| at >= tick).min()))
    }

    /// The first way in which `state` is not as the sample of its tick has it.
    pub fn departure(&self, state: &State<'_>) -> Result<Option<String>> {
        let mut recorded = 0;
        let mut found = Ok(None);
        self.encoded_states(state.tick(), |actor, _, expected| {
            recorded += 1;
            if found == Ok(None) {
                found = state.encoded(actor).map(|ours| match ours {
                    None => Some(format!("{} is missing", self.label(actor))),
                    Some(ours) if ours == expected => None,
                    Some(ours) => {
                        beyond_order(expected, &ours).map(|how| format!("{} has {how}", state.describe(actor)))
                    }
                });
            }
        })?;
        let present: usize = state.population().rosters().iter().map(|roster| roster.present_slots().count()).sum();
        Ok(found?.or_else(|| (present != recorded).then(|| format!("there are {present} actors, not {recorded}"))))
    }
}
