//! What the page asks of a replay, and the work that is under way on it.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use lockstep_runtime::{
    ActorId, Error, Result,
    trace::{Entry, Trace, replay::Sample},
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    labels::{describe, mention, shortened},
    live::{is_path, parse_seed},
};
use crate::{
    debug::{Call, Cursor, Fork, Injected, LastChange, Replay, Search, Visit, WhatIf},
    flags::time::when,
};

/// How long one request works before it reports progress.
const PATIENCE: Duration = Duration::from_millis(300);

/// More calls in one tick, or changes in one call, are only counted.
const MOST_LISTED: usize = 40;

#[derive(Clone, Deserialize, PartialEq)]
#[serde(tag = "question", rename_all = "snake_case", deny_unknown_fields)]
pub(super) enum Question {
    /// The exact state, and what changed in the actor.
    State {
        tick: u64,
        actor: Option<ActorId>,
    },
    LastChange {
        tick: u64,
        actor: ActorId,
        field: String,
    },
    /// The next tick in which a condition is met.
    Search {
        tick: u64,
        condition: String,
    },
    Fork(ForkForm),
}

/// Its texts are as the command line takes them, and empty where they do not apply.
#[derive(Clone, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ForkForm {
    tick: u64,
    end: String,
    seed: String,
    params: BTreeMap<String, String>,
    to: String,
    #[serde(rename = "type")]
    message_type: String,
    payload: String,
}

enum Progress {
    /// It has come to this tick.
    At(u64),
    Done(Value),
}

pub(super) struct Workbench {
    replay: Replay,
    /// The files that a what-if may name.
    models: Vec<String>,
    is_live: bool,
    cursor: Option<Cursor>,
    sample: Option<Arc<Sample>>,
    /// Each with its question, so that another starts afresh.
    state: Option<(Question, Value)>,
    last_change: Option<(Question, LastChange)>,
    search: Option<(Question, Search)>,
    fork: Option<(Question, Fork)>,
    /// On its way to a fork.
    fork_cursor: Option<Cursor>,
}

impl Workbench {
    pub fn new(replay: Replay, models: Vec<String>, is_live: bool) -> Self {
        Self {
            replay,
            models,
            is_live,
            cursor: None,
            sample: None,
            state: None,
            last_change: None,
            search: None,
            fork: None,
            fork_cursor: None,
        }
    }

    pub fn sample(&self) -> Option<Arc<Sample>> {
        self.sample.clone()
    }

    pub fn refusal(&self) -> Option<String> {
        self.replay.refusal().map(Error::to_string)
    }

    pub fn work(&mut self, question: Question) -> Result<Value> {
        let began = Instant::now();
        self.replay.refresh()?;
        let (Question::State { tick, .. }
        | Question::LastChange { tick, .. }
        | Question::Search { tick, .. }
        | Question::Fork(ForkForm { tick, .. })) = question;
        Replay::check_tick(self.replay.trace(), tick)?;
        loop {
            let progress = match &question {
                &Question::State { actor, .. } => self.visit(&question, tick, actor),
                Question::LastChange { actor, field, .. } => self.find_change(&question, tick, *actor, field),
                Question::Search { condition, .. } => self.find_stop(&question, tick, condition),
                Question::Fork(form) => self.compare(&question, form),
            };
            match progress? {
                Progress::Done(answer) => return Ok(json!({"answer": answer})),
                Progress::At(tick) if began.elapsed() > PATIENCE => return Ok(json!({"at": tick})),
                Progress::At(_) => {}
            }
        }
    }

    fn visit(&mut self, question: &Question, tick: u64, actor: Option<ActorId>) -> Result<Progress> {
        if let Some((_, answer)) = self.state.as_ref().filter(|(asked, _)| asked == question) {
            return Ok(Progress::Done(answer.clone()));
        }
        // A live run's checkpoints are its own, so it is spared the way to the next sample.
        let is_confirmed = self.is_live || self.replay.confirm(&mut self.cursor, tick)?;
        let visit = is_confirmed.then(|| Visit::make(&mut self.replay, &mut self.cursor, tick, actor)).transpose()?;
        let (Some(visit), Some(cursor)) = (visit.flatten(), &mut self.cursor) else {
            return Ok(Progress::At(self.cursor.as_ref().map_or(0, Cursor::tick)));
        };
        let next = self.replay.next_busy(cursor)?;
        if self.sample.as_ref().is_none_or(|sample| sample.tick != tick) {
            self.sample = cursor.simulation().glimpse()?.map(Arc::new);
        }
        let trace = self.replay.trace();
        let previous = visit.previous;
        let show = |trace: &Trace, state: &[u8]| trace.with_labels(state, mention);
        let mut calls = visit.calls(trace, &show);
        let listed: Vec<_> = calls.by_ref().take(MOST_LISTED).map(|call| describe_call(trace, call)).collect();

        // A metric that fails has been warned of by the run.
        let metrics = cursor.measure().ok();
        let state = cursor.simulation().state();
        let outline = state.outline_types();
        let own_type = outline.actors.iter().find(|kind| actor.and_then(|id| state.type_of(id)) == Some(&kind.name));
        let handles = outline.messages.iter().filter(|message| {
            own_type.is_some_and(|kind| kind.handles.contains(&message.name))
                && !outline.notices.contains(&message.name)
        });
        let handles: Vec<_> = handles.map(|message| json!({"type": message.name, "fields": message.fields})).collect();
        let answer = json!({
            "previous": previous, "next": next, "calls": listed, "more_calls": calls.count(), "handles": handles,
            "metrics": metrics,
        });
        self.state = Some((question.clone(), answer.clone()));
        Ok(Progress::Done(answer))
    }

    fn find_change(&mut self, question: &Question, tick: u64, actor: ActorId, field: &str) -> Result<Progress> {
        let mut search =
            resumed(&mut self.last_change, question).unwrap_or_else(|| LastChange::new(actor, field, tick));
        Ok(match search.work(&mut self.replay, &|trace, state| trace.with_labels(state, mention))? {
            Some(call) => Progress::Done(json!({"call": call.map(|call| describe_call(self.replay.trace(), call))})),
            None => Progress::At(self.last_change.insert((question.clone(), search)).1.tick()),
        })
    }

    fn find_stop(&mut self, question: &Question, tick: u64, condition: &str) -> Result<Progress> {
        let mut search = match resumed(&mut self.search, question) {
            Some(search) => search,
            None => Search::new(&mut self.replay, condition.parse()?, tick)?,
        };
        let Some(mut breakpoint) = search.work(&mut self.replay)? else {
            return Ok(Progress::At(self.search.insert((question.clone(), search)).1.tick()));
        };
        let stop = breakpoint.take_stop()?;
        let problem = breakpoint.doubt().map(|doubt| doubt.to_string());
        Ok(Progress::Done(json!({"stop": stop, "problem": problem, "remarks": breakpoint.remarks()})))
    }

    fn compare(&mut self, question: &Question, form: &ForkForm) -> Result<Progress> {
        let mut fork = match resumed(&mut self.fork, question) {
            Some(fork) => fork,
            None => {
                let what_if = self.what_if(form)?;
                if self.replay.seek(&mut self.fork_cursor, form.tick)?.is_none() {
                    return Ok(Progress::At(self.fork_cursor.as_ref().map_or(0, Cursor::tick)));
                }
                Fork::new(&self.replay, &mut self.fork_cursor.take().expect("it is there"), what_if)?
            }
        };
        if !fork.work(&mut self.replay)? {
            return Ok(Progress::At(self.fork.insert((question.clone(), fork)).1.tick()));
        }
        let sides = fork.sides().map(|side| {
            let entry = side.parting_entry().map(|entry| describe(self.replay.trace(), entry));
            json!({"rows": side.rows(), "entry": entry, "error": side.failure().map(Error::to_string)})
        });
        let sent: Vec<_> = fork.sent().iter().map(|entry| describe(self.replay.trace(), entry)).collect();
        Ok(Progress::Done(json!({
            "sent": sent,
            "tick": fork.start(), "end": fork.end(), "agreed": fork.agreed(), "parts_in": fork.parts_in(), "sides": sides,
        })))
    }

    fn what_if(&self, form: &ForkForm) -> Result<WhatIf> {
        let schema = self.replay.recipe().world().schema();
        for (key, text) in &form.params {
            if is_path(schema.get(key)?.kind()) && !self.models.contains(text) {
                return Err(Error::input(format!("{key} names a file; offer that with --what-if-model")));
            }
        }
        let given = |text: &str| Some(text.trim().to_owned()).filter(|text| !text.is_empty());
        let trace = self.replay.trace();
        let end = given(&form.end).map(|end| when(&end).map_err(Error::input)?.tick(trace.run().calendar.as_ref()));
        let mail = given(&form.message_type).map(|message_type| {
            let to = given(&form.to).ok_or_else(|| Error::input("the message needs a recipient"))?;
            Ok::<_, Error>(Injected { to: trace.actor_called(&to)?, message_type, payload: form.payload.clone() })
        });
        Ok(WhatIf {
            seed: given(&form.seed).map(|seed| parse_seed(&seed)).transpose()?,
            params: form.params.clone().into_iter().collect(),
            mail: mail.into_iter().collect::<Result<_>>()?,
            end: end.transpose().map_err(|cause| cause.context("the end"))?,
            recording: None,
        })
    }
}

/// The work that is under way, if it is on this question.
fn resumed<T>(slot: &mut Option<(Question, T)>, question: &Question) -> Option<T> {
    slot.take().filter(|(asked, _)| asked == question).map(|(_, work)| work)
}

fn describe_call(trace: &Trace, Call { tick, handler, message, changes }: Call) -> Value {
    // A filter may have kept the message out of the trace.
    let entry = message.and_then(|id| trace.message(id).ok()).map(|message| describe(trace, &Entry::Message(message)));
    let listed = changes.iter().take(MOST_LISTED).map(|change| shortened(json!(change), 24));
    json!({
        "tick": tick, "handler": handler, "entry": entry, "changes": listed.collect::<Vec<_>>(),
        "more_changes": changes.len().saturating_sub(MOST_LISTED),
    })
}
