//! Counts of what a trace holds.

use serde::Serialize;

use super::{
    Fault, Filter, Life, Trace,
    chunk::Unpacked,
    format::{Route, Stream, Topic},
    reader::{Selection, Wanted},
    wire::{self, FaultRecord, PresentRecord},
};
use crate::base::error::Result;

/// Who was there and who talked to whom.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// Delivered messages.
    pub messages: u64,
    /// Messages whose recipient was gone.
    pub undeliverable: u64,
    /// The mail by type, the most frequent first.
    pub flows: Vec<Flow>,
    /// The actors by type.
    pub actors: Vec<Headcount>,
    /// How many times the state was sampled.
    pub samples: u64,
    /// The error that ended the run.
    pub fault: Option<Fault>,
}

/// The messages of one type from one type of actor to another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Flow {
    /// The message type.
    #[serde(rename = "type")]
    pub type_name: String,
    /// None for mail from outside.
    pub from_type: Option<String>,
    /// None for mail that could not be delivered.
    pub to_type: Option<String>,
    /// How many.
    pub count: u64,
}

/// The actors of one type.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Headcount {
    /// The actor type.
    #[serde(rename = "type")]
    pub type_name: String,
    /// How many there were when the recording began.
    pub initial: u64,
    /// How many were spawned.
    pub spawned: u64,
    /// How many were removed.
    pub removed: u64,
    /// How many times one was suspended.
    pub suspended: u64,
}

impl Trace {
    /// Counts the entries that `filter` takes. Unless it names single actors or text, few chunks have to be read.
    pub fn summary(&self, filter: &Filter) -> Result<Summary> {
        let mut summary = Summary::default();
        let headcount = |name: &String| Headcount { type_name: name.clone(), ..Headcount::default() };
        let mut actors: Vec<_> = self.run().actor_types.iter().map(headcount).collect();
        let mut count_actors = |name: &str, add: &dyn Fn(&mut Headcount)| {
            actors.iter_mut().filter(|actors| actors.type_name == name).for_each(add);
        };
        for (channel, count) in self.index.channels.iter().zip(self.counts(filter)?) {
            match &*channel.topic {
                Topic::Mail(route) if count > 0 => {
                    let Route { name, from_type, to_type } = route.clone();
                    *if to_type.is_some() { &mut summary.messages } else { &mut summary.undeliverable } += count;
                    summary.flows.push(Flow { type_name: name, from_type, to_type, count });
                }
                Topic::Life { change, actor_type } => count_actors(actor_type, &|actors| match change {
                    Life::Spawned => actors.spawned += count,
                    Life::Removed => actors.removed += count,
                    Life::Suspended => actors.suspended += count,
                    Life::Resumed => {}
                }),
                _ => {}
            }
        }
        let is_present = |topic: &Topic| matches!(topic, Topic::Present { .. });
        self.scan(Stream::Actors, 0..=u64::MAX, is_present, |_, topic, data| {
            let (Topic::Present { actor_type }, PresentRecord { count, .. }) = (topic, wire::read(data)?) else {
                return None;
            };
            count_actors(actor_type, &|actors| actors.initial += count);
            Some(())
        })?;
        summary.flows.sort_by_key(|flow| std::cmp::Reverse(flow.count));
        let frames = self.index.chunks(Stream::Frames).iter().flat_map(|chunk| &chunk.note.counts);
        let samples = frames.map(|&(_, count)| u64::from(count)).sum();
        Ok(Summary { actors, samples, fault: self.fault()?, ..summary })
    }

    /// The error that ended the run, if one did.
    pub fn fault(&self) -> Result<Option<Fault>> {
        let mut fault = None;
        let is_fault = |topic: &Topic| *topic == Topic::Fault;
        self.scan(Stream::Mail, 0..=u64::MAX, is_fault, |tick, _, data| {
            wire::read(data).map(|FaultRecord { error }| fault = Some(Fault { tick, error: error.to_owned() }))
        })?;
        Ok(fault)
    }

    /// By channel.
    fn counts(&self, filter: &Filter) -> Result<Vec<u64>> {
        let selection = Selection::new(self, filter)?;
        let ticks = filter.tick_range();
        let mut counts = vec![0; self.index.channels.len()];
        let mut records = Unpacked::default();
        for chunk in &self.index.chunks(Stream::Mail)[self.index.during(Stream::Mail, &ticks)] {
            let note = &chunk.note;
            let is_within = ticks.contains(&note.first_tick) && ticks.contains(&note.last_tick);
            if is_within && note.counts.iter().all(|&(channel, _)| selection.wanted(channel) != Wanted::Some) {
                for &(channel, count) in note.counts.iter().filter(|count| selection.wanted(count.0) == Wanted::All) {
                    counts[usize::from(channel)] += u64::from(count);
                }
                continue;
            }
            selection.visit(self, chunk, &mut records, |_, stamp, _| {
                counts[usize::from(stamp.channel)] += 1;
                Ok(())
            })?;
        }
        Ok(counts)
    }
}
