//! Samples of the state, from which the inspector shows a world.

use serde_json::Value;

use super::{format::Topic, replay, wire, writer::Writer};
use crate::{
    base::{error::Result, id::ActorId},
    look::{
        Overlays,
        frame::{Frame, Steps, TypeFrame},
    },
    metrics::Sampler,
    params::Values,
    shard::fault::caught,
    snapshot::population::{Place, Status},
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
        self.states.iter().find_map(|(name, block)| Some((name.clone(), replay::state_in(block, actor)?)))
    }
}

/// Takes the samples. Watching must not change a run, so a look or a metric that fails is dropped with a warning.
pub(crate) struct StateSampler {
    pub(super) overlays: Overlays,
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

    fn frame(&mut self, state: &State<'_>) -> Vec<u8> {
        let mut frame = Frame::new(state);
        for (kind, about) in (0..).zip(&state.types.kinds) {
            let of_type = caught("it", || Ok(TypeFrame::of(state, kind, !self.broken.contains(&kind))));
            frame.types.push(of_type.unwrap_or_else(|error| {
                tracing::warn!("the look of {} is dropped from tick {} on: {error}", about.name, state.tick());
                self.broken.push(kind);
                TypeFrame::of(state, kind, false)
            }));
        }
        self.overlays.drawings.retain(|draw| {
            let figures = caught("it", || Ok(draw(state))).map(|figures| frame.figures.extend(figures));
            figures
                .inspect_err(|error| tracing::warn!("a drawing is dropped from tick {} on: {error}", state.tick()))
                .is_ok()
        });
        let mut data = Vec::new();
        wire::put(&frame, &mut data);
        data
    }

    fn metrics(&mut self, state: &State<'_>) -> Values {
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
fn state_blocks(state: &State<'_>, mut visit: impl FnMut(&str, Vec<u8>) -> Result<()>) -> Result<()> {
    for (kind, about) in (0..).zip(&state.types.kinds) {
        let roster = state.population.roster(kind);
        let present =
            (0..).zip(&roster.status).filter(|(_, status)| matches!(status, Status::Live | Status::Suspended));
        let mut slots = present.map(|(slot, _)| slot).peekable();
        while slots.peek().is_some() {
            let (mut ids, mut states) = (Steps::default(), Vec::new());
            while let Some(slot) = slots.next_if(|_| states.len() < BLOCK) {
                let id = roster.ids[slot as usize];
                let Some((shard, index)) = state.locate(id, Place { kind, slot }) else { continue };
                shard.columns[usize::from(kind)].encode(index, &mut states)?;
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

impl Writer {
    /// Whether it has to be offered the state after each busy tick.
    pub fn samples(&self) -> bool {
        self.sampling.is_some() && self.recording.sample_every != Some(0)
    }

    /// Whether it wants the state at `tick`, which may be the start or the end of the run.
    pub fn wants_sample(&self, tick: u64, is_start_or_end: bool) -> bool {
        let (ticks, is_known) = (self.recording.filter.tick_range(), self.continues_after >= Some(tick));
        let is_due = |sampling: &StateSampler| is_start_or_end || tick >= sampling.next || tick == *ticks.end();
        let is_new = |sampling: &StateSampler| sampling.last != Some(tick) && !is_known;
        self.samples()
            && ticks.contains(&tick)
            && self.sampling.as_ref().is_some_and(|sampling| is_due(sampling) && is_new(sampling))
    }

    /// Writes the frame, the states and the metrics.
    pub fn sample(&mut self, state: &State<'_>) -> Result<()> {
        let Some(sampling) = &mut self.sampling else { return Ok(()) };
        let (tick, frame, metrics) = (state.tick(), sampling.frame(state), sampling.metrics(state));
        let mut size = frame.len();
        state_blocks(state, |actor_type, block| {
            size += block.len();
            self.put_encoded(Topic::State { actor_type: actor_type.to_owned() }, tick, &block)
        })?;
        self.put(Topic::Metrics, tick, &metrics)?;
        // Last, so that a frame in a killed run's trace has its states.
        self.put_encoded(Topic::Frame, tick, &frame)?;
        self.schedule(tick, size);
        Ok(())
    }

    /// Works out the next sample's tick from the last one's tick and size.
    pub(super) fn schedule(&mut self, tick: u64, size: usize) {
        let gap = match self.recording.sample_every {
            Some(every) => every - tick % every.max(1),
            None => (u128::from(tick) * LEAST_COST.max(size as u128) / BUDGET).try_into().unwrap_or(u64::MAX),
        };
        if let Some(sampling) = &mut self.sampling {
            (sampling.last, sampling.next) = (Some(tick), tick.saturating_add(gap));
        }
    }

    /// A sample that stays out of the file.
    pub fn glimpse(&mut self, state: &State<'_>) -> Result<Option<Sample>> {
        let Some(sampling) = &mut self.sampling else { return Ok(None) };
        let mut sample = Sample { tick: state.tick(), frame: sampling.frame(state), states: Vec::new() };
        state_blocks(state, |actor_type, block| {
            sample.states.push((actor_type.to_owned(), block));
            Ok(())
        })?;
        Ok(Some(sample))
    }
}
