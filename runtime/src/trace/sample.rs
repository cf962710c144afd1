//! Samples of the state, from which the inspector shows a world.

use serde_json::Value;

use super::{replay, wire};
use crate::{
    base::{error::Result, halt::caught, id::ActorId, order::Place},
    codec::shown::from_msgpack,
    look::{
        Scenery,
        declare::Overlays,
        frame::{Frame, Steps, TypeFrame},
    },
    metrics::Sampler,
    params::Values,
    state::State,
};

/// A block of states ends once it has this many bytes.
const BLOCK: usize = 256 << 10;

/// Unless told otherwise, samples are spaced so that they take about this many bytes, before compression, each time
/// that the run gets e times as long. A trace then grows with the logarithm of the ticks.
const BUDGET: u128 = 32 << 20;

/// However small a sample is, it counts for this much, as it takes time too.
const LEAST_COST: u128 = 16 << 10;

/// The world at one tick, as MessagePack.
pub struct Sample {
    /// When it was taken.
    pub tick: u64,
    /// What the inspector draws.
    pub frame: Vec<u8>,
    /// Each block with the name of its actors' type.
    states: Vec<(String, Vec<u8>)>,
}

impl Sample {
    /// An actor's type and state.
    pub fn state(&self, actor: ActorId) -> Option<(String, Value)> {
        self.encoded_state(actor).map(|(name, state)| (name, from_msgpack(&state)))
    }

    /// As [`state`](Self::state), in MessagePack.
    pub fn encoded_state(&self, actor: ActorId) -> Option<(String, Vec<u8>)> {
        self.states.iter().find_map(|(name, block)| Some((name.clone(), replay::state_in(block, actor)?)))
    }
}

/// Takes the samples. Watching must not change a run, so a look or a metric that fails is dropped with a warning.
pub(crate) struct StateSampler {
    overlays: Overlays,
    sampler: Option<Sampler>,
    /// The actor types whose looks have panicked.
    broken: Vec<u16>,
    /// The first tick that is worth another sample.
    next: u64,
    last: Option<u64>,
}

impl StateSampler {
    pub fn new(overlays: Overlays, sampler: Sampler) -> Self {
        Self { overlays, sampler: Some(sampler), broken: Vec::new(), next: 0, last: None }
    }

    pub(super) fn scenery(&self) -> &Scenery {
        self.overlays.scenery()
    }

    /// Whether a sample at `tick` would be a new one, and either due or `forced`.
    pub(super) fn wants(&self, tick: u64, forced: bool) -> bool {
        self.last != Some(tick) && (forced || tick >= self.next)
    }

    /// Works out the next sample's tick from the last one's tick and size.
    pub(super) fn schedule(&mut self, tick: u64, size: usize, every: Option<u64>) {
        let gap = match every {
            Some(every) => every - tick % every.max(1),
            None => (u128::from(tick) * LEAST_COST.max(size as u128) / BUDGET).try_into().unwrap_or(u64::MAX),
        };
        self.last = Some(tick);
        self.next = tick.saturating_add(gap);
    }

    /// A sample that stays out of the file.
    pub fn take(&mut self, state: &State<'_>) -> Result<Sample> {
        let mut sample = Sample { tick: state.tick(), frame: self.frame(state), states: Vec::new() };
        state_blocks(state, |actor_type, block| {
            sample.states.push((actor_type.to_owned(), block));
            Ok(())
        })?;
        Ok(sample)
    }

    pub(super) fn frame(&mut self, state: &State<'_>) -> Vec<u8> {
        let mut frame = Frame::new(state);
        for (kind, about) in (0..).zip(state.types().kinds()) {
            let of_type = caught("it", || Ok(TypeFrame::of(state, kind, !self.broken.contains(&kind))));
            frame.types.push(of_type.unwrap_or_else(|error| {
                tracing::warn!("the look of {} is dropped from tick {} on: {error}", about.name, state.tick());
                self.broken.push(kind);
                TypeFrame::of(state, kind, false)
            }));
        }
        frame.figures = self.overlays.draw(state);
        let mut data = Vec::new();
        wire::put(&frame, &mut data);
        data
    }

    pub(super) fn metrics(&mut self, state: &State<'_>) -> Values {
        let row = self.sampler.as_mut().map(|sampler| sampler.sample(state)).transpose();
        let row = row.unwrap_or_else(|error| {
            tracing::warn!("the trace has no metrics from here on: {error}");
            self.sampler = None;
            None
        });
        row.unwrap_or_default()
    }
}

/// Visits the live and the suspended actors' states, in blocks of one type.
pub(super) fn state_blocks(state: &State<'_>, mut visit: impl FnMut(&str, Vec<u8>) -> Result<()>) -> Result<()> {
    for (kind, about) in (0..).zip(state.types().kinds()) {
        let roster = state.population().roster(kind);
        let mut slots = roster.present_slots().peekable();
        while slots.peek().is_some() {
            let mut ids = Steps::default();
            let mut states = Vec::new();
            while let Some(slot) = slots.next_if(|_| states.len() < BLOCK) {
                let id = roster.id(slot);
                let Some((column, index)) = state.column_of(id, Place { kind, slot }) else { continue };
                column.encode(index, &mut states)?;
                ids.push(id);
            }
            let mut block = b"\x82\xa3ids".to_vec();
            wire::put(&ids, &mut block);
            block.extend(b"\xa6states");
            rmp::encode::write_array_len(&mut block, ids.len() as u32).expect("a vector takes all");
            block.extend(states);
            visit(&about.name, block)?;
        }
    }
    Ok(())
}
