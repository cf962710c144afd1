//! What the inspector asks of a trace. It serves `lockstep-cli` alone, and may change with any version.

use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::Value;

pub use super::sample::Sample;
use super::{
    Entry, Filter, Trace,
    chunk::Unpacked,
    format::{Stream, Topic},
    reader::Selection,
    wire,
};
use crate::{
    base::{error::Result, id::ActorId},
    params::Values,
};

/// A stretch of a trace's entries.
pub struct Page {
    /// Each with its position in the trace.
    pub entries: Vec<(u64, Entry)>,
    /// The position to go on from, and the tick that the search has reached. None if there is no more.
    pub next: Option<(u64, u64)>,
}

/// Which [`Page`].
pub struct Paging {
    /// The first position to look at, or none for the start (or the end).
    pub from: Option<u64>,
    pub backwards: bool,
    pub limit: usize,
    /// After this long it returns what it has found.
    pub patience: Duration,
}

/// A picture of the world.
pub struct Frame {
    pub tick: u64,
    /// MessagePack.
    pub data: Vec<u8>,
}

impl Trace {
    #[doc(hidden)]
    pub fn page(&self, filter: &Filter, Paging { from, backwards, limit, patience }: Paging) -> Result<Page> {
        let selection = Selection::new(self, filter)?;
        let started = Instant::now();
        let mut entries = Vec::new();
        let mut records = Unpacked::default();
        let position = |chunk: usize, record: usize| (chunk as u64) << 32 | record as u64;
        let window = if backwards { 0..=from.unwrap_or(u64::MAX) } else { from.unwrap_or(0)..=u64::MAX };
        let mut numbers = self.index.during(Stream::Mail, &filter.tick_range());
        numbers =
            numbers.start.max((window.start() >> 32) as usize)..numbers.end.min((window.end() >> 32) as usize + 1);
        while let Some(number) = if backwards { numbers.next_back() } else { numbers.next() } {
            let chunk = &self.index.chunks(Stream::Mail)[number];
            let mut found = Vec::new();
            selection.visit(self, chunk, &mut records, |record, _, _| {
                found.extend(window.contains(&position(number, record)).then_some(record));
                Ok(())
            })?;
            if backwards {
                found.reverse();
            }
            for record in found {
                let (stamp, data) = records.get(record);
                if entries.len() == limit {
                    return Ok(Page { entries, next: Some((position(number, record), stamp.tick)) });
                }
                entries.push((position(number, record), self.entry(chunk, stamp, data)?));
            }
            if !numbers.is_empty() && started.elapsed() > patience {
                let next = match backwards {
                    true => (position(number, 0) - 1, chunk.note.first_tick),
                    false => (position(number + 1, 0), chunk.note.last_tick),
                };
                return Ok(Page { entries, next: Some(next) });
            }
        }
        Ok(Page { entries, next: None })
    }

    /// The last frame up to `tick`, or else the first one.
    #[doc(hidden)]
    pub fn frame(&self, tick: u64) -> Result<Option<Frame>> {
        let number = self.index.during(Stream::Frames, &(0..=tick)).end.saturating_sub(1);
        let Some(chunk) = self.index.chunks(Stream::Frames).get(number) else { return Ok(None) };
        let mut records = Unpacked::default();
        self.unpack(chunk, &mut records)?;
        let found = records.iter().rfind(|(stamp, _)| stamp.tick <= tick).or_else(|| records.iter().next());
        Ok(found.map(|(stamp, data)| Frame { tick: stamp.tick, data: data.to_vec() }))
    }

    /// The world's scenery as MessagePack.
    #[doc(hidden)]
    pub fn scenery(&self) -> Result<Option<Vec<u8>>> {
        let mut scenery = None;
        let is_scenery = |topic: &Topic| *topic == Topic::Scenery;
        self.scan(Stream::Actors, 0..=u64::MAX, is_scenery, |_, _, data| {
            scenery = Some(data.to_vec());
            Some(())
        })?;
        Ok(scenery)
    }

    /// An actor's type and state, if it is in a sample taken at just this tick.
    #[doc(hidden)]
    pub fn state(&self, tick: u64, actor: ActorId) -> Result<Option<(String, Value)>> {
        let mut found = None;
        self.scan(
            Stream::States,
            tick..=tick,
            |_| true,
            |_, topic, data| {
                if let (Topic::State { actor_type }, None) = (topic, &found) {
                    found = state_in(data, actor).map(|state| (actor_type.clone(), state));
                }
                Some(())
            },
        )?;
        Ok(found)
    }

    /// Visits the tick and the metrics of each sample from `tick` on. Every sample has a row, even if it is empty.
    #[doc(hidden)]
    pub fn metrics(&self, tick: u64, mut visit: impl FnMut(u64, Values)) -> Result<()> {
        let is_metrics = |topic: &Topic| *topic == Topic::Metrics;
        self.scan(Stream::Metrics, tick..=u64::MAX, is_metrics, |tick, _, data| {
            wire::read(data).map(|row| visit(tick, row))
        })
    }
}

/// Finds an actor in a block of states: `{"ids": [..], "states": [..]}`, with each id less the one before it.
pub(super) fn state_in(mut block: &[u8], actor: ActorId) -> Option<Value> {
    fn next<'a, T: Deserialize<'a>>(bytes: &mut &[u8]) -> Option<T> {
        T::deserialize(&mut rmp_serde::Deserializer::new(bytes)).ok()
    }
    rmp::decode::read_map_len(&mut block).ok()?;
    let (_, steps): (String, Vec<u64>) = (next(&mut block)?, next(&mut block)?);
    let mut id = 0u64;
    let index = steps.iter().position(|&step| {
        id = id.wrapping_add(step);
        id == actor.0
    })?;
    next::<String>(&mut block)?;
    rmp::decode::read_array_len(&mut block).ok()?;
    (0..index).try_for_each(|_| next::<serde::de::IgnoredAny>(&mut block).map(drop))?;
    Some(crate::codec::shown::from_msgpack(block))
}
