//! A recorded run and a what-if of it, side by side from one tick on.

use std::collections::VecDeque;

use lockstep_runtime::{
    ActorId, Error, Result,
    debugging::Wanted,
    params::Values,
    trace::{Entry, Recording},
};
use serde_json::Value;

use super::{
    condition::message_type,
    replay::{Cursor, Leg, Replay},
};

/// How often each branch is measured after the fork, at most.
const MEASUREMENTS: u64 = 200;

/// What is to be different.
#[derive(Default)]
pub(crate) struct WhatIf {
    pub seed: Option<u64>,
    /// As `--what-if` takes them.
    pub params: Vec<(String, String)>,
    pub mail: Vec<Injected>,
    /// The last tick. Without one it is the run's own, if that is still to come.
    pub end: Option<u64>,
    pub recording: Option<Recording>,
}

/// A message from outside, which arrives in the tick after the fork.
pub(crate) struct Injected {
    pub to: ActorId,
    pub message_type: String,
    /// JSON, or nothing for a message without fields.
    pub payload: String,
}

/// One of the two branches.
pub(crate) struct Side {
    cursor: Cursor,
    /// Those that have not been compared yet.
    entries: VecDeque<Entry>,
    rows: Vec<(u64, Values)>,
    failure: Option<Error>,
}

impl Side {
    fn new(mut cursor: Cursor) -> Self {
        let all = Wanted::all(&cursor.simulation().state().outline_types());
        cursor.simulation().collect(&all);
        Self { cursor, entries: VecDeque::new(), rows: Vec::new(), failure: None }
    }

    /// Its metrics by tick, with a cell for each column.
    pub fn rows(&self) -> &[(u64, Values)] {
        &self.rows
    }

    pub fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    /// Where the branches part, what this one has there. None if it has nothing more up to the other's tick.
    pub fn parting_entry(&self) -> Option<&Entry> {
        self.entries.front()
    }

    fn goes_on(&self) -> bool {
        self.failure.is_none() && !self.cursor.is_over()
    }

    /// The tick up to which all of its entries are known.
    fn known_to(&self) -> u64 {
        if self.goes_on() { self.cursor.tick() } else { u64::MAX }
    }

    fn measure(&mut self) -> Result<()> {
        let tick = self.cursor.tick();
        if self.failure.is_none() && self.rows.last().is_none_or(|(last, _)| *last < tick) {
            self.rows.push((tick, self.cursor.measure()?));
        }
        Ok(())
    }
}

pub(crate) struct Fork {
    start: u64,
    end: u64,
    /// The next tick at which both are measured.
    goal: u64,
    original: Side,
    what_if: Side,
    /// The mail that is the change itself: what was injected, or what the world sends on a what-if.
    sent: Vec<Entry>,
    agreed: u64,
    has_parted: bool,
}

impl Fork {
    /// Forks where the cursor is.
    pub fn new(replay: &Replay, at: &mut Cursor, what_if: WhatIf) -> Result<Self> {
        let start = at.tick();
        let own_end = Some(replay.last().max(at.own_end().unwrap_or(0))).filter(|&end| end > start);
        let end = what_if.end.or(own_end).unwrap_or(start.saturating_add(start.max(100)));
        if end <= start {
            return Err(Error::input(format!("the fork is at tick {start}, so it cannot end at tick {end}")));
        }
        let checkpoint = at.simulation().checkpoint()?;
        let world = replay.recipe().world();
        let mut values = checkpoint.params().clone();
        what_if.params.iter().try_for_each(|(key, text)| world.schema().set_text(&mut values, key, text))?;
        let seed = what_if.seed.unwrap_or(checkpoint.seed());
        if seed == checkpoint.seed() && values == *checkpoint.params() && what_if.mail.is_empty() {
            return Err(Error::input(
                "the what-if changes nothing; give another seed, parameter or model, or a message",
            ));
        }
        let mut builder = replay.recipe().what_if(checkpoint.clone(), &values, seed)?;
        let mut original = replay.resume(checkpoint, true)?;
        // Tried on a copy first, so that a mistake leaves the file of the recording alone.
        if let Some(recording) = what_if.recording {
            let mut trial = replay.resume(at.simulation().checkpoint()?, false)?;
            what_if.mail.iter().try_for_each(|mail| mail.send(&mut trial))?;
            builder.trace(recording);
        }
        let mut other = Cursor::start(builder, true)?;
        for message in replay.repeat_outside_mail(&mut original)? {
            other.simulation().send_copy(message)?;
        }
        what_if.mail.iter().try_for_each(|mail| mail.send(&mut other))?;
        let original = Side::new(original);
        Ok(Self {
            start,
            end,
            goal: start,
            original,
            what_if: Side::new(other),
            sent: Vec::new(),
            agreed: 0,
            has_parted: false,
        })
    }

    pub fn start(&self) -> u64 {
        self.start
    }

    pub fn end(&self) -> u64 {
        self.end
    }

    /// The tick that both have come to.
    pub fn tick(&self) -> u64 {
        self.original.known_to().min(self.what_if.known_to()).min(self.end)
    }

    /// The original and the what-if.
    pub fn sides(&self) -> [&Side; 2] {
        [&self.original, &self.what_if]
    }

    /// The mail from outside that only the what-if has got. It does not count as their parting.
    pub fn sent(&self) -> &[Entry] {
        &self.sent
    }

    /// How many entries since the fork are the same in both.
    pub fn agreed(&self) -> u64 {
        self.agreed
    }

    /// The tick of the first entry in which they differ.
    pub fn parts_in(&self) -> Option<u64> {
        self.sides().into_iter().filter_map(Side::parting_entry).map(Entry::tick).min().filter(|_| self.has_parted)
    }

    /// Runs a leg of the branch that is behind, and tells whether both are at the end.
    pub fn work(&mut self, replay: &mut Replay) -> Result<bool> {
        let known = self.original.known_to();
        let mut leg = Leg::default();
        // The original leads, since it stops wherever both get mail from outside.
        let side = if self.what_if.known_to() < known.min(self.goal) {
            self.what_if.failure = self.what_if.cursor.run(known.min(self.goal), &mut leg).err();
            &mut self.what_if
        } else if known < self.goal {
            for message in replay.repeat_outside_mail(&mut self.original.cursor)? {
                if self.what_if.goes_on() {
                    self.what_if.cursor.simulation().send_copy(message)?;
                }
            }
            self.original.failure = replay.advance(&mut self.original.cursor, self.goal, &mut leg).err();
            replay.refusal().cloned().map_or(Ok(()), Err)?;
            &mut self.original
        } else {
            return self.measure();
        };
        if !self.has_parted {
            side.entries.extend(leg.entries);
            self.compare();
        }
        Ok(false)
    }

    fn measure(&mut self) -> Result<bool> {
        self.original.measure()?;
        self.what_if.measure()?;
        if self.goal < self.end && self.sides().iter().any(|side| side.goes_on()) {
            self.goal = self.goal.saturating_add((self.end - self.start).div_ceil(MEASUREMENTS)).min(self.end);
            return Ok(false);
        }
        if self.what_if.failure.is_none() {
            // It may have a trace to close.
            self.what_if.cursor.simulation().finish()?;
        }
        Ok(true)
    }

    fn compare(&mut self) {
        let ours = &mut self.original;
        let theirs = &mut self.what_if;
        let is_sent_at_fork = |entry: &Entry| matches!(entry, Entry::Message(message) if message.from() == ActorId::OUTSIDE && message.id.tick == self.start);
        while let Some(entry) = theirs.entries.front() {
            if Some(entry) == ours.entries.front() {
                ours.entries.pop_front();
                theirs.entries.pop_front();
                self.agreed += 1;
            } else if is_sent_at_fork(entry) {
                self.sent.extend(theirs.entries.pop_front());
            } else {
                break;
            }
        }
        let is_unmatched =
            |one: &Side, other: &Side| one.entries.front().is_some_and(|entry| entry.tick() <= other.known_to());
        self.has_parted = is_unmatched(ours, theirs) || is_unmatched(theirs, ours);
        if let Some(tick) = self.parts_in() {
            for side in [&mut self.original, &mut self.what_if] {
                // How far the other has run ahead is chance, so only this tick counts.
                side.entries = side.entries.pop_front().filter(|entry| entry.tick() == tick).into_iter().collect();
                side.cursor.simulation().collect(&Wanted::default());
            }
        }
    }
}

impl Injected {
    fn send(&self, cursor: &mut Cursor) -> Result<()> {
        let state = cursor.simulation().state();
        let outline = state.outline_types();
        let recipient = outline.actors.iter().find(|kind| Some(kind.name.as_str()) == state.type_of(self.to));
        let recipient = recipient
            .ok_or_else(|| Error::input(format!("the recipient is not in the world after tick {}", state.tick())))?;
        let candidates = message_type(&outline, &self.message_type, Some(recipient))?;
        let [message] = candidates[..] else {
            let names: Vec<_> = candidates.iter().map(|message| message.name.as_str()).collect();
            return Err(Error::input(format!(
                "{} is several types; give one of {}",
                self.message_type,
                names.join(", ")
            )));
        };
        if outline.notices.contains(&message.name) {
            return Err(Error::input(format!("only the runtime sends {}; choose another message", message.name)));
        }
        let simulation = cursor.simulation();
        let mut send = |payload: Value| simulation.send_json(self.to, &message.name, &payload);
        match self.payload.trim() {
            "" | "{}" if message.fields.is_some_and(<[_]>::is_empty) => {
                send(Value::Null).or_else(|_| send(Values::new().into()))
            }
            "" => send(if message.fields.is_some() { Values::new().into() } else { Value::Null }),
            text => send(
                serde_json::from_str(text)
                    .map_err(|cause| Error::input(format!("the payload of {} is no JSON: {cause}", message.name)))?,
            ),
        }
    }
}
