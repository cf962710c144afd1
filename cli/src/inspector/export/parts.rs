//! What an export holds. Each part offers its blocks in the order of their worth, for as long as there is room.

use std::{
    collections::{HashSet, VecDeque},
    ops::RangeInclusive,
};

use lockstep_runtime::{
    ActorId, Result,
    trace::{Filter, Trace, replay::Paging},
};
use serde_json::{Map, Value, json};

use super::page::Block;
use crate::inspector::{
    labels::{LONGEST_IN_STATE, describe, shown},
    operations::{
        journey::{Travellers, journeys},
        scores,
        timeline::{Window, timeline},
    },
    queries,
};

/// Enough to compress well, and few enough to leave little room unused.
const ENTRIES_IN_BLOCK: usize = 1000;
const JOURNEYS_IN_BLOCK: usize = 100;
const MOST_JOURNEYS: usize = 20_000;

pub(super) trait Part {
    /// The blocks that come next, which go in together or not at all. None at the end.
    fn next_blocks(&mut self) -> Result<Vec<Block>>;
    /// Those blocks went in.
    fn keep(&mut self);
    fn left_out(&self) -> Option<String>;
    /// Tells the page where it ends, so that a gap is not taken for a lull.
    fn mark_end(&self, _run: &mut Value) {}
}

/// What every export has: the scenery, the counts of mail, the metrics and the timeline.
pub(super) struct Overview {
    pub blocks: Vec<Block>,
    pub notes: Vec<String>,
    /// The ticks of the samples, so ordered that any number of the first are spread evenly.
    pub samples: Vec<u64>,
}

impl Overview {
    /// The metrics and the timeline are each made coarser until they take no more than `share`.
    pub fn new(trace: &Trace, ticks: &RangeInclusive<u64>, share: u64) -> Result<Self> {
        let tick_of = |row: &Value| row[0].as_u64().unwrap_or_default();
        let Value::Array(mut rows) = queries::metrics(trace, 0)? else { unreachable!("metrics are rows") };
        // The sample before the first tick is what the world looked like then.
        let first = rows.iter().map(tick_of).rfind(|tick| tick <= ticks.start()).unwrap_or(0);
        rows.retain(|row| (first..=*ticks.end()).contains(&tick_of(row)));
        let order = by_halves(rows.len());
        let mut notes = Vec::new();

        let mut count = rows.len();
        let metrics = loop {
            let mut kept = order[..count].to_vec();
            kept.sort_unstable();
            let block = Block::json("metrics", &kept.iter().map(|&at| &rows[at]).collect::<Vec<_>>());
            if block.size() <= share || count <= 2 {
                break block;
            }
            count /= 2;
        };
        notes.extend(lacking("the metrics", count, rows.len(), "samples"));

        let mut window = Window { ticks: ticks.clone(), text: "", selected: None, most_spans: 4096 };
        let (timeline, block) = loop {
            let timeline = timeline(trace, &window)?;
            let block = Block::json("timeline", &timeline);
            if block.size() <= share || window.most_spans <= 16 {
                break (timeline, block);
            }
            window.most_spans /= 4;
        };
        let all = timeline["rows"].as_array().into_iter().flatten();
        let coarse = all.filter(|row| row["spans"][0].get("shares").is_some()).count();
        notes.extend(
            (coarse > 0).then(|| format!("the single activities in {coarse} rows of the timeline, which show means")),
        );
        notes.extend(
            Some(&timeline["rows_left_out"])
                .filter(|count| **count != 0)
                .map(|count| format!("{count} rows of the timeline")),
        );

        let scenery = Block::new("scenery", 0, &trace.scenery()?.unwrap_or_default());
        let flows = Block::json("flows", &trace.summary(&Filter::new().ticks(ticks.clone()))?);
        let samples = order.iter().map(|&at| tick_of(&rows[at])).collect();
        Ok(Self { blocks: vec![scenery, flows, metrics, block], notes, samples })
    }
}

/// The first and the last of so many, then the middle, then the middles of the halves.
fn by_halves(count: usize) -> Vec<usize> {
    let mut order: Vec<usize> = [0, count.saturating_sub(1)].into_iter().take(count).collect();
    let mut gaps = VecDeque::from([(0, count.saturating_sub(1))]);
    while let Some((low, high)) = gaps.pop_front() {
        if high - low > 1 {
            let middle = low.midpoint(high);
            order.push(middle);
            gaps.extend([(low, middle), (middle, high)]);
        }
    }
    order
}

fn lacking(what: &str, kept: usize, all: usize, unit: &str) -> Option<String> {
    (kept < all).then(|| format!("{what} of {} of the {all} {unit}", all - kept))
}

/// Pictures of the world, each with the labels that no earlier one brought.
pub(super) struct Frames<'a> {
    trace: &'a Trace,
    ticks: Vec<u64>,
    kept: usize,
    labelled: HashSet<ActorId>,
}

impl<'a> Frames<'a> {
    pub fn new(trace: &'a Trace, ticks: Vec<u64>) -> Self {
        Self { trace, ticks, kept: 0, labelled: HashSet::new() }
    }
}

impl Part for Frames<'_> {
    fn next_blocks(&mut self) -> Result<Vec<Block>> {
        let trace = self.trace;
        let Some(&tick) = self.ticks.get(self.kept) else { return Ok(Vec::new()) };
        let Some(frame) = trace.frame(tick)? else { return Ok(Vec::new()) };
        // The page can tell by itself what the others are called.
        let needs_label = |actor: &ActorId| actor.number().is_none() || trace.name_of(*actor).is_some();
        let new =
            Trace::actors_in(&frame).into_iter().filter(|actor| needs_label(actor) && self.labelled.insert(*actor));
        let labels: Map<_, _> = new.map(|actor| (actor.to_string(), trace.label(actor).into())).collect();
        let labels = (!labels.is_empty()).then(|| Block::keyed("labels", tick, &labels));
        Ok([Block::new("frame", frame.tick, &frame.data)].into_iter().chain(labels).collect())
    }

    fn keep(&mut self) {
        self.kept += 1;
    }

    fn left_out(&self) -> Option<String> {
        lacking("the pictures", self.kept, self.ticks.len(), "samples")
    }
}

pub(super) struct States<'a> {
    trace: &'a Trace,
    ticks: Vec<u64>,
    kept: usize,
}

impl<'a> States<'a> {
    pub fn new(trace: &'a Trace, ticks: Vec<u64>) -> Self {
        Self { trace, ticks, kept: 0 }
    }
}

impl Part for States<'_> {
    fn next_blocks(&mut self) -> Result<Vec<Block>> {
        let Some(&tick) = self.ticks.get(self.kept) else { return Ok(Vec::new()) };
        // As text from the start, which for a million actors takes a fraction of the memory.
        let mut states = Vec::new();
        self.trace.encoded_states(tick, |actor, kind, state| {
            states.push(format!("\"{actor}\":{}", json!([kind, shown(self.trace, state, LONGEST_IN_STATE)])));
        })?;
        Ok(vec![Block::new("states", tick, format!("{{{}}}", states.join(",")).as_bytes())])
    }

    fn keep(&mut self) {
        self.kept += 1;
    }

    fn left_out(&self) -> Option<String> {
        lacking("the actors' states", self.kept, self.ticks.len(), "samples")
    }
}

/// From the first on, so that each has its causes.
pub(super) struct Messages<'a> {
    trace: &'a Trace,
    filter: Filter,
    all: u64,
    kept: u64,
    /// The position and the tick of the first entry that is not in.
    next: Option<(u64, u64)>,
    /// The same after the last offer, and how many messages that had.
    offered: (Option<(u64, u64)>, u64),
}

impl<'a> Messages<'a> {
    pub fn new(trace: &'a Trace, ticks: &RangeInclusive<u64>) -> Result<Self> {
        let filter = Filter::new().ticks(ticks.clone());
        let summary = trace.summary(&filter)?;
        let all = summary.messages + summary.undeliverable;
        Ok(Self { trace, filter, all, kept: 0, next: Some((0, *ticks.start())), offered: (None, 0) })
    }
}

impl Part for Messages<'_> {
    fn next_blocks(&mut self) -> Result<Vec<Block>> {
        let Some((position, tick)) = self.next else { return Ok(Vec::new()) };
        let patience = std::time::Duration::MAX;
        let page = self
            .trace
            .page(&self.filter, Paging { from: Some(position), backwards: false, limit: ENTRIES_IN_BLOCK, patience })?;
        let entries: Vec<Value> = page.entries.iter().map(|(_, entry)| describe(self.trace, entry)).collect();
        self.offered = (page.next, entries.iter().filter(|entry| entry.get("id").is_some()).count() as u64);
        Ok(vec![Block::keyed("entries", tick, &entries)])
    }

    fn keep(&mut self) {
        self.next = self.offered.0;
        self.kept += self.offered.1;
    }

    fn left_out(&self) -> Option<String> {
        let (_, tick) = self.next?;
        Some(format!(
            "{} of the {} messages, and the life events among them, from tick {tick} on",
            self.all - self.kept,
            self.all
        ))
    }

    fn mark_end(&self, run: &mut Value) {
        run["entries_end"] = self.next.map(|(_, tick)| tick).into();
    }
}

pub(super) struct Journeys {
    all: Vec<(ActorId, Value)>,
    has_more: bool,
    kept: usize,
}

impl Journeys {
    pub fn new(trace: &Trace) -> Result<Self> {
        let (all, has_more) = journeys(trace, Travellers::First(MOST_JOURNEYS))?;
        Ok(Self { all, has_more, kept: 0 })
    }
}

impl Part for Journeys {
    fn next_blocks(&mut self) -> Result<Vec<Block>> {
        let next = self.all.iter().skip(self.kept).take(JOURNEYS_IN_BLOCK);
        let next: Map<_, _> = next.map(|(actor, journey)| (actor.to_string(), journey.clone())).collect();
        Ok((!next.is_empty()).then(|| Block::keyed("journeys", self.kept as u64, &next)).into_iter().collect())
    }

    fn keep(&mut self) {
        self.kept = self.all.len().min(self.kept + JOURNEYS_IN_BLOCK);
    }

    fn left_out(&self) -> Option<String> {
        (self.has_more || self.kept < self.all.len())
            .then(|| format!("the journeys of all but the first {} actors", self.kept))
    }

    fn mark_end(&self, run: &mut Value) {
        run["journeys_end"] = self.left_out().map(|_| self.kept).into();
    }
}

pub(super) struct Scores<'a> {
    trace: &'a Trace,
    /// The ticks that are not in.
    ticks: RangeInclusive<u64>,
    /// The tick after the last offer, unless that was the last.
    offered: Option<u64>,
    is_whole: bool,
}

impl<'a> Scores<'a> {
    pub fn new(trace: &'a Trace, ticks: RangeInclusive<u64>) -> Self {
        Self { trace, ticks, offered: None, is_whole: !trace.has_scores() }
    }
}

impl Part for Scores<'_> {
    fn next_blocks(&mut self) -> Result<Vec<Block>> {
        if self.is_whole {
            return Ok(Vec::new());
        }
        let mut all = Vec::new();
        let mut last = 0;
        self.offered = None;
        self.trace.scores(self.ticks.clone(), false, |tick, record| {
            if all.len() >= ENTRIES_IN_BLOCK && tick > last {
                self.offered = Some(tick);
                return false;
            }
            last = tick;
            all.push(scores::to_json(tick, &record));
            true
        })?;
        Ok(vec![Block::keyed("scores", *self.ticks.start(), &all)])
    }

    fn keep(&mut self) {
        match self.offered {
            Some(tick) => self.ticks = tick..=*self.ticks.end(),
            None => self.is_whole = true,
        }
    }

    fn left_out(&self) -> Option<String> {
        (!self.is_whole).then(|| format!("the scores of decisions from tick {} on", self.ticks.start()))
    }

    fn mark_end(&self, run: &mut Value) {
        run["scores_end"] = (!self.is_whole).then(|| *self.ticks.start()).into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_are_all_offered_once_and_evenly() {
        assert_eq!(by_halves(9), [0, 8, 4, 2, 6, 1, 3, 5, 7]);
        for count in 0..40 {
            let mut order = by_halves(count);
            order.sort_unstable();
            assert!(order.into_iter().eq(0..count));
        }
    }
}
