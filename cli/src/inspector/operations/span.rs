//! From activities, which only begin, to spans, which also end.

use lockstep_runtime::{
    ActorId,
    trace::{
        Trace,
        replay::{ActivityKind, ActivityRecord},
    },
};
use serde_json::{Value, json};

use crate::inspector::labels::mention;

/// More actors than this are only counted.
const MOST_MENTIONS: usize = 8;

/// An activity from the start of one tick to the start of another.
#[derive(Clone)]
pub(super) struct Span {
    pub start: u64,
    pub end: u64,
    pub kind: ActivityKind,
    pub text: String,
    pub with: Vec<ActorId>,
    pub level: Option<(f64, Option<f64>, u64)>,
}

impl Span {
    pub fn to_json(&self, trace: &Trace) -> Value {
        let mut span = json!({"start": self.start, "end": self.end, "kind": self.kind, "text": self.text});
        if !self.with.is_empty() {
            let first = self.with.iter().take(MOST_MENTIONS).map(|&actor| mention(actor, trace.label(actor)));
            let rest = (self.with.len() > MOST_MENTIONS).then(|| format!("{} more", self.with.len() - MOST_MENTIONS));
            span["with"] = first.chain(rest.map(Value::from)).collect();
        }
        if let Some(level) = self.level {
            span["level"] = json!(level);
        }
        span
    }
}

/// The activity of a row that has not ended yet.
#[derive(Default)]
pub(super) struct OpenSpan(Option<Span>);

impl OpenSpan {
    /// Takes the row's next activity, and returns the span that it ends.
    pub fn follow(&mut self, tick: u64, next: ActivityRecord<'_>) -> Option<Span> {
        let ActivityRecord { kind, text, with, level, since, .. } = next;
        let goes_on = |span: &Span| span.kind == kind && span.text == text && span.with == with && span.level == level;
        if self.0.as_ref().is_some_and(goes_on) {
            return None;
        }
        let start = since.unwrap_or(tick).max(self.0.as_ref().map_or(0, |span| span.start));
        let ended = self.0.replace(Span { start, end: start, kind, text: text.into_owned(), with, level });
        ended.map(|span| Span { end: start, ..span })
    }

    pub fn close(&mut self, end: u64) -> Option<Span> {
        self.0.take().map(|span| Span { end: end.max(span.start), ..span })
    }
}

/// Where the spans that are still open end: after the last tick that was recorded.
pub(super) fn end_of(trace: &Trace) -> u64 {
    trace.last_recorded_tick().saturating_add(1)
}
