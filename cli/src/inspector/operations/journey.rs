//! What one actor went through: its own steps, and what others did with it.

use std::collections::{HashMap, VecDeque};

use lockstep_runtime::{
    ActorId, Result,
    trace::{
        Trace,
        replay::{ActivityKind, ActivityRecord},
    },
};
use serde_json::{Value, json};

use super::{
    span::{OpenSpan, Span, end_of},
    timeline::title,
};

const MOST_SPANS: usize = 400;

/// An actor and the name of one of its rows.
type RowKey = (ActorId, String);

#[derive(Default)]
struct Journey {
    spans: VecDeque<(RowKey, Span)>,
    is_cut: bool,
}

/// Whose journeys.
#[derive(Clone, Copy)]
pub(crate) enum Travellers {
    /// Of a long journey, the part around a tick.
    One(ActorId, u64),
    /// So many of the first that appear.
    First(usize),
}

/// The journeys, and whether there are more.
pub(crate) fn journeys(trace: &Trace, travellers: Travellers) -> Result<(Vec<(ActorId, Value)>, bool)> {
    let mut collector =
        Collector { travellers, open: HashMap::new(), journeys: HashMap::new(), order: Vec::new(), has_more: false };
    let only = if let Travellers::One(actor, _) = travellers { Some(actor) } else { None };
    trace.steps(only, |tick, step| collector.take(tick, step))?;
    collector.close(end_of(trace));
    trace.activities(|tick, activity| collector.take(tick, activity))?;
    collector.close(end_of(trace));
    let Collector { journeys, order, has_more, .. } = collector;
    Ok((order.into_iter().map(|actor| (actor, journeys[&actor].to_json(actor, trace))).collect(), has_more))
}

struct Collector {
    travellers: Travellers,
    /// By actor, the rows that have concerned a traveller.
    open: HashMap<ActorId, Vec<(String, OpenSpan)>>,
    journeys: HashMap<ActorId, Journey>,
    order: Vec<ActorId>,
    has_more: bool,
}

impl Collector {
    fn admit(&mut self, actor: ActorId) -> bool {
        let is_known = self.journeys.contains_key(&actor);
        let has_room = match self.travellers {
            Travellers::One(only, _) => actor == only,
            Travellers::First(most) => self.order.len() < most,
        };
        if has_room && !is_known {
            self.journeys.insert(actor, Journey::default());
            self.order.push(actor);
        }
        self.has_more |= !has_room && !is_known;
        has_room || is_known
    }

    fn take(&mut self, tick: u64, activity: ActivityRecord<'_>) {
        let actor = activity.actor;
        let admitted = activity.with.iter().chain([&actor]).filter(|&&each| self.admit(each)).count();
        if admitted == 0 && !self.open.contains_key(&actor) {
            return;
        }
        let rows = self.open.entry(actor).or_default();
        let place = rows.iter().position(|(name, _)| *name == activity.row).unwrap_or_else(|| {
            rows.push((activity.row.to_string(), OpenSpan::default()));
            rows.len() - 1
        });
        let (name, open) = &mut rows[place];
        if let Some(span) = open.follow(tick, activity) {
            let key = (actor, name.clone());
            self.add(key, span);
        }
    }

    fn close(&mut self, end: u64) {
        let mut open: Vec<_> = self.open.drain().collect();
        open.sort_by_key(|(actor, _)| *actor);
        for (actor, rows) in open {
            for (name, mut open) in rows {
                open.close(end).into_iter().for_each(|span| self.add((actor, name.clone()), span));
            }
        }
    }

    fn add(&mut self, key: RowKey, span: Span) {
        // One's own wait of no length tells that there was none, but others' are of no interest.
        let others = span.with.iter().filter(|&&other| other != key.0 && span.end > span.start);
        let around = if let Travellers::One(_, tick) = self.travellers { tick } else { 0 };
        for actor in others.chain([&key.0]).filter(|_| span.kind != ActivityKind::Idle) {
            let Some(Journey { spans, is_cut }) = self.journeys.get_mut(actor) else { continue };
            if spans.len() == MOST_SPANS {
                *is_cut = true;
                if spans[MOST_SPANS / 2].1.end > around {
                    continue;
                }
                spans.pop_front();
            }
            spans.push_back((key.clone(), span.clone()));
        }
    }
}

impl Journey {
    fn to_json(&self, traveller: ActorId, trace: &Trace) -> Value {
        let mut spans: Vec<_> = self.spans.iter().collect();
        spans.sort_by_key(|((actor, name), span)| (span.start, *actor != traveller || !name.is_empty()));
        let mut rows: Vec<(&RowKey, Vec<Value>)> = Vec::new();
        for (key, span) in spans {
            match rows.iter_mut().find(|(known, _)| *known == key) {
                Some((_, spans)) => spans.push(span.to_json(trace)),
                None => rows.push((key, vec![span.to_json(trace)])),
            }
        }
        let rows = rows.into_iter().map(|((actor, name), spans)| {
            let title = if *actor == traveller && !name.is_empty() { name.clone() } else { title(trace, *actor, name) };
            json!({"actor": actor, "title": title, "spans": spans})
        });
        json!({"rows": rows.collect::<Value>(), "is_cut": self.is_cut})
    }
}
