//! Tells the outside what happened in a tick: lives and names to the trace, published events to their listeners.

use serde::Serialize;
use serde_json::Value;

use crate::{
    base::{error::Result, id::ActorId},
    shard::fault::caught,
    snapshot::{
        Snapshot,
        commit::Outcome,
        population::Status,
        store::{Log, Logged, Transition},
    },
    trace::{
        event::{Event, Mail},
        writer::Writer,
    },
};

/// An event that an actor handed to [`Sim::publish`](crate::Sim::publish).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Published {
    /// The tick in which it was published.
    pub tick: u64,
    /// Who published it.
    pub actor: ActorId,
    /// The name of the channel.
    pub channel: String,
    /// What was published.
    pub data: Value,
}

pub(crate) type Listener = Box<dyn FnMut(&Published) + Send>;

/// Sees each message with the tick of its delivery, as a trace would.
pub(crate) type Tap = Box<dyn FnMut(u64, &Mail<'_>) + Send>;

#[derive(Default)]
pub(crate) struct Journal {
    pub tap: Option<Tap>,
    pub recorder: Option<Box<Writer>>,
    pub listeners: Vec<Listener>,
    /// The last tick that it has told of. A cluster that goes back over it after a loss must not tell it again.
    pub told: Option<u64>,
}

impl Journal {
    /// Records who is there as a run starts or resumes.
    pub fn announce(&mut self, tick: u64, snapshot: &Snapshot) -> Result<()> {
        let Some(recorder) = self.recorder.as_mut() else { return Ok(()) };
        for (kind, roster) in (0..).zip(&snapshot.population.rosters) {
            let all = roster.ids.iter().zip(&roster.status);
            let present = all.filter(|(_, status)| matches!(status, Status::Live | Status::Suspended));
            let mut ids = present.map(|(&id, _)| id).peekable();
            while let Some(first) = ids.next() {
                let mut count = 1;
                while ids.next_if(|id| first.number().is_some() && id.0 == first.0 + count).is_some() {
                    count += 1;
                }
                recorder.record(tick, Event::Present { first, count, kind })?;
            }
        }
        for (name, bearers) in snapshot.groups().names() {
            bearers.iter().try_for_each(|&actor| recorder.record(tick, Event::Named { actor, name }))?;
        }
        Ok(())
    }

    pub fn record_mail(&mut self, tick: u64, mail: Mail<'_>) -> Result<()> {
        if self.told >= Some(tick) {
            return Ok(());
        }
        self.tap.iter_mut().for_each(|tap| tap(tick, &mail));
        self.recorder.as_mut().map_or(Ok(()), |recorder| recorder.record(tick, Event::Mail(mail)))
    }

    pub fn close_tick(&mut self, tick: u64, outcome: &Outcome, events: &mut Log<(String, Value)>) -> Result<()> {
        if self.told >= Some(tick) {
            events.0.clear();
            return Ok(());
        }
        self.told = Some(tick);
        if let Some(recorder) = &mut self.recorder {
            for &Transition { life, id, place, by, cause, .. } in &outcome.transitions {
                recorder.record(tick, Event::Life { change: life, actor: id, kind: place.kind, by, cause: cause.0 })?;
            }
            for (actor, name) in &outcome.named {
                recorder.record(tick, Event::Named { actor: *actor, name })?;
            }
        }
        for Logged { by, change: (channel, data), .. } in events.sorted() {
            let event = Published { tick, actor: by, channel, data };
            caught("a listener", || {
                self.listeners.iter_mut().for_each(|listener| listener(&event));
                Ok(())
            })?;
        }
        Ok(())
    }
}
