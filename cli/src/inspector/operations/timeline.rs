//! What each resource was doing. The answer's size, and the memory for it, do not grow with the trace.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    ops::{Range, RangeInclusive},
};

use lockstep_runtime::{
    ActorId, Result,
    trace::{Entry, Filter, Life, Trace},
};
use serde_json::{Value, json};

use super::span::{OpenSpan, Span, end_of};

const MOST_ROWS: usize = 200;

/// Which part of the timeline.
pub(crate) struct Window<'a> {
    pub ticks: RangeInclusive<u64>,
    /// What a row's title has to hold, in any case.
    pub text: &'a str,
    /// An actor whose rows are wanted however many others there are.
    pub selected: Option<ActorId>,
    /// A row with more spans than this is given as means over half as many stretches.
    pub most_spans: usize,
}

pub(crate) fn timeline(trace: &Trace, window: &Window<'_>) -> Result<Value> {
    let end = end_of(trace);
    let ticks = *window.ticks.start()..window.ticks.end().saturating_add(1).min(end);
    let text = window.text.trim().to_lowercase();
    let hasher = RandomState::new();
    let mut places = HashMap::<(ActorId, u64), Option<usize>>::new();
    let mut rows = Vec::new();
    let mut left_out = 0;
    trace.activities(|tick, activity| {
        let actor = activity.actor;
        let place = places.entry((actor, hasher.hash_one(&activity.row))).or_insert_with(|| {
            let title = title(trace, actor, &activity.row);
            let is_wanted = title.to_lowercase().contains(&text);
            let fits = rows.len() < MOST_ROWS || (window.selected == Some(actor) && rows.len() < 2 * MOST_ROWS);
            left_out += usize::from(is_wanted && !fits);
            (is_wanted && fits).then(|| {
                rows.push(Row::new(actor, title, ticks.clone(), window.most_spans));
                rows.len() - 1
            })
        });
        if let Some(row) = place.map(|place| &mut rows[place])
            && let Some(span) = row.open.follow(tick, activity)
        {
            row.add(span);
        }
    })?;
    let removals = removals(trace, &rows)?;
    for row in &mut rows {
        if let Some(span) = row.open.close(removals.get(&row.actor).copied().unwrap_or(end)) {
            row.add(span);
        }
    }
    rows.sort_by_cached_key(|row| {
        trace.serial_of(row.actor).map(|(kind, serial)| (row.actor.number().is_none().then_some(kind), serial))
    });
    let rows: Vec<Value> = rows.iter().map(|row| row.to_json(trace)).collect();
    Ok(json!({"rows": rows, "rows_left_out": left_out}))
}

/// A process model's resources go by their own names, as one actor keeps them all.
pub(super) fn title(trace: &Trace, actor: ActorId, row: &str) -> String {
    match row {
        "" => trace.label(actor),
        row if trace.serial_of(actor).is_some_and(|(kind, _)| kind == "Resources") => row.to_owned(),
        row => format!("{}: {row}", trace.label(actor)),
    }
}

/// The first tick in which each was gone. The mail is read only if some actor of their types was ever removed.
fn removals(trace: &Trace, rows: &[Row]) -> Result<HashMap<ActorId, u64>> {
    let headcounts = trace.summary(&Filter::new())?.actors;
    let is_mortal = |actor: &ActorId| {
        let kind = trace.serial_of(*actor).map_or("", |(kind, _)| kind);
        headcounts.iter().any(|each| each.removed > 0 && each.type_name.starts_with(kind))
    };
    let filter = rows.iter().map(|row| row.actor).filter(is_mortal).fold(Filter::new(), Filter::actor);
    let mut removals = HashMap::new();
    if !filter.is_open() {
        for entry in trace.entries(&filter)? {
            if let Entry::Change(change) = entry?
                && change.life == Life::Removed
            {
                removals.insert(change.actor, change.tick + 1);
            }
        }
    }
    Ok(removals)
}

struct Row {
    actor: ActorId,
    title: String,
    ticks: Range<u64>,
    most_spans: usize,
    open: OpenSpan,
    spans: Vec<Span>,
    /// In place of the spans, once they are too many.
    stretches: Vec<Stretch>,
}

/// Sums over the ticks of a stretch.
#[derive(Clone, Default)]
struct Stretch {
    ticks: Range<u64>,
    by_kind: [u64; 4],
    level: Option<[f64; 3]>,
}

impl Row {
    fn new(actor: ActorId, title: String, ticks: Range<u64>, most_spans: usize) -> Self {
        Self { actor, title, ticks, most_spans, open: OpenSpan::default(), spans: Vec::new(), stretches: Vec::new() }
    }

    fn add(&mut self, span: Span) {
        if span.start.max(self.ticks.start) >= span.end.min(self.ticks.end) {
            return;
        }
        if !self.stretches.is_empty() {
            return self.spread(&span);
        }
        self.spans.push(span);
        if self.spans.len() > self.most_spans {
            self.stretches = vec![Stretch::default(); (self.most_spans / 2).max(1)];
            std::mem::take(&mut self.spans).iter().for_each(|span| self.spread(span));
        }
    }

    fn spread(&mut self, span: &Span) {
        let width = (self.ticks.end - self.ticks.start).div_ceil(self.stretches.len() as u64);
        let end = span.end.min(self.ticks.end);
        let mut start = span.start.max(self.ticks.start);
        while start < end {
            let number = (start - self.ticks.start) / width;
            let until = end.min(self.ticks.start.saturating_add((number + 1).saturating_mul(width)));
            let stretch = &mut self.stretches[number as usize];
            stretch.ticks = if stretch.ticks.is_empty() { start } else { stretch.ticks.start }..until;
            stretch.by_kind[span.kind as usize] += until - start;
            if let Some((used, capacity, waiting)) = span.level {
                let values = [used, capacity.unwrap_or(f64::NAN), waiting as f64];
                for (sum, value) in stretch.level.get_or_insert_default().iter_mut().zip(values) {
                    *sum += value * (until - start) as f64;
                }
            }
            start = until;
        }
    }

    fn to_json(&self, trace: &Trace) -> Value {
        let means = self.stretches.iter().filter(|stretch| !stretch.ticks.is_empty()).map(|stretch| {
            let Range { start, end } = stretch.ticks;
            let mean = |sum: f64| sum / (end - start) as f64;
            let level = stretch.level.map(|sums| sums.map(mean));
            json!({"start": start, "end": end, "shares": stretch.by_kind.map(|sum| mean(sum as f64)), "level": level})
        });
        let spans: Vec<Value> = self.spans.iter().map(|span| span.to_json(trace)).chain(means).collect();
        json!({"actor": self.actor, "title": self.title, "spans": spans})
    }
}
