//! What each call changed in an actor, and which call changed a field last.

use lockstep_runtime::{ActorId, Error, MessageId, Result, debugging::Revision, trace::Trace};
use serde_json::Value;

use super::{
    fields::{Field, find, unknown_field},
    replay::{Cursor, Leg, Replay},
};

/// Makes JSON of an encoded state. An object whose first key begins with `$` counts as one value.
pub(crate) type Show<'a> = &'a dyn Fn(&Trace, &[u8]) -> Value;

/// A handler's call, or an actor's birth.
pub(crate) struct Call {
    pub tick: u64,
    /// The message's type or the lifecycle method. None for the birth.
    pub handler: Option<String>,
    pub message: Option<MessageId>,
    pub changes: Vec<FieldChange>,
}

#[derive(serde::Serialize)]
pub(crate) struct FieldChange {
    pub field: String,
    /// None where there is no such field.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<Value>,
}

impl Call {
    fn new(revision: Revision, changes: Vec<FieldChange>) -> Self {
        Self { tick: revision.tick, handler: revision.handler, message: revision.message, changes }
    }
}

/// What is seen on the way into a tick.
pub(crate) struct Visit {
    /// The last tick before it in which something happened.
    pub previous: Option<u64>,
    /// The actor's state before the tick.
    before: Option<Vec<u8>>,
    revisions: Vec<Revision>,
}

impl Visit {
    /// Brings a cursor a leg closer to `tick`, and watches `actor` in that tick. None until it is there.
    pub fn make(
        replay: &mut Replay,
        slot: &mut Option<Cursor>,
        tick: u64,
        actor: Option<ActorId>,
    ) -> Result<Option<Self>> {
        let eve = tick.saturating_sub(1).max(replay.first());
        let Some(cursor) = replay.seek(slot, eve)? else { return Ok(None) };
        let previous = (eve < tick).then(|| cursor.last_busy().max(replay.first()));
        let before = actor.map(|actor| cursor.simulation().state().encoded(actor)).transpose()?.flatten();
        cursor.simulation().watch(actor);
        replay.advance(cursor, tick, &mut Leg::default())?;
        let revisions = cursor.simulation().take_revisions();
        cursor.simulation().watch(None);
        Ok(Some(Self { previous, before, revisions }))
    }

    /// The calls that changed the actor, in order.
    pub fn calls(self, trace: &Trace, show: Show<'_>) -> impl Iterator<Item = Call> {
        let mut state = self.before.map(|state| show(trace, &state));
        self.revisions.into_iter().map(move |revision| {
            let mut changes = Vec::new();
            if let Some(before) = state.replace(show(trace, &revision.state)) {
                compare("", Some(&before), state.as_ref(), &mut changes);
            }
            Call::new(revision, changes)
        })
    }
}

fn compare(field: &str, before: Option<&Value>, after: Option<&Value>, changes: &mut Vec<FieldChange>) {
    let within = |step: &dyn ToString| [field, &step.to_string()].join(if field.is_empty() { "" } else { "." });
    let is_one_value = |value: Option<&Value>| {
        value.and_then(Value::as_object).and_then(|fields| fields.keys().next()).is_some_and(|key| key.starts_with('$'))
    };
    match (before, after) {
        _ if before == after => {}
        (Some(Value::Object(old)), Some(Value::Object(new))) if !is_one_value(before) && !is_one_value(after) => {
            for name in old.keys().chain(new.keys().filter(|&name| !old.contains_key(name))) {
                compare(&within(name), old.get(name), new.get(name), changes);
            }
        }
        (Some(Value::Array(old)), Some(Value::Array(new))) if !is_short(old) || !is_short(new) => {
            (0..old.len().max(new.len())).for_each(|at| compare(&within(&at), old.get(at), new.get(at), changes));
        }
        _ => changes.push(FieldChange { field: field.to_owned(), before: before.cloned(), after: after.cloned() }),
    }
}

/// Such as a point, which reads best as a whole.
fn is_short(items: &[Value]) -> bool {
    items.len() <= 4 && items.iter().all(|item| !item.is_object() && !item.is_array())
}

/// Looks for the call that changed a field last, in one stretch between checkpoints after another, going back.
pub(crate) struct LastChange {
    actor: ActorId,
    field: String,
    /// Where the stretch ends.
    end: u64,
    is_checked: bool,
    stretch: Option<Stretch>,
}

struct Stretch {
    start: u64,
    cursor: Cursor,
    value: Option<Value>,
    last: Option<Call>,
}

impl LastChange {
    /// Up to and including `tick`.
    pub fn new(actor: ActorId, field: &str, tick: u64) -> Self {
        Self { actor, field: field.to_owned(), end: tick, is_checked: false, stretch: None }
    }

    /// The tick that it has come to.
    pub fn tick(&self) -> u64 {
        self.stretch.as_ref().map_or(self.end, |stretch| stretch.cursor.tick())
    }

    /// Does a leg of the search. Once that is over it returns the call, or none if the field is as the trace began.
    pub fn work(&mut self, replay: &mut Replay, show: Show<'_>) -> Result<Option<Option<Call>>> {
        let value_in = |trace: &Trace, state: &[u8]| find(&show(trace, state), &self.field).into_value();
        let mut stretch = match self.stretch.take() {
            Some(stretch) => stretch,
            None => {
                let mut cursor = replay.restore(self.end.saturating_sub(1).max(replay.first()), false)?;
                cursor.simulation().watch(Some(self.actor));
                let state = cursor.simulation().state().encoded(self.actor)?;
                let value = state.and_then(|state| value_in(replay.trace(), &state));
                Stretch { start: cursor.tick(), cursor, value, last: None }
            }
        };
        replay.advance(&mut stretch.cursor, self.end, &mut Leg::default())?;
        for revision in stretch.cursor.simulation().take_revisions() {
            let after = value_in(replay.trace(), &revision.state);
            if after != stretch.value || revision.handler.is_none() {
                let before = std::mem::replace(&mut stretch.value, after.clone());
                stretch.last =
                    Some(Call::new(revision, vec![FieldChange { field: self.field.clone(), before, after }]));
            }
        }
        if stretch.cursor.tick() < self.end {
            self.stretch = Some(stretch);
            return Ok(None);
        }
        if !std::mem::replace(&mut self.is_checked, true) {
            self.check(&mut stretch, replay, show)?;
        }
        self.end = stretch.start;
        Ok((stretch.last.is_some() || stretch.start <= replay.first()).then_some(stretch.last))
    }

    /// A field that has just gone is still one.
    fn check(&self, stretch: &mut Stretch, replay: &Replay, show: Show<'_>) -> Result<()> {
        let label = replay.trace().label(self.actor);
        let Some(state) = stretch.cursor.simulation().state().encoded(self.actor)? else {
            return Err(Error::input(format!("{label} is not in the world after tick {}", self.end)));
        };
        let has_gone = stretch.last.as_ref().is_some_and(|call| call.handler.is_some());
        match find(&show(replay.trace(), &state), &self.field) {
            Field::Unknown(others) if !has_gone => Err(unknown_field(&label, &self.field, &others)),
            Field::Absent if !has_gone => {
                Err(Error::input(format!("{label} has nothing at {} after tick {}", self.field, self.end)))
            }
            _ => Ok(()),
        }
    }
}
