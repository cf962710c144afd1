//! Tells the outside what happened in a tick: lives and names to the trace, published events to their listeners.

use serde::Serialize;
use serde_json::Value;

use crate::{
    base::{error::Result, halt::caught, id::ActorId, messages::Life},
    shard::delivery_log::MailEvent,
    snapshot::{
        Snapshot,
        commit::{Outcome, Transition},
        log::Logged,
    },
    trace::{Entry, collector::Collector, event::Event, writer::Writer},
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
pub(crate) type Tap = Box<dyn FnMut(u64, &MailEvent<'_>) + Send>;

pub(crate) struct Journal {
    trace: Option<Box<Writer>>,
    tap: Option<Tap>,
    collector: Option<Collector>,
    listeners: Vec<Listener>,
    /// The last tick that it has told of. A cluster that goes back over it after a loss must not tell it again.
    told: Option<u64>,
}

impl Journal {
    pub fn new(trace: Option<Writer>, tap: Option<Tap>, listeners: Vec<Listener>) -> Self {
        Self { trace: trace.map(Box::new), tap, collector: None, listeners, told: None }
    }

    pub fn set_collector(&mut self, collector: Option<Collector>) {
        self.collector = collector;
    }

    pub fn take_collected(&mut self) -> Vec<Entry> {
        self.collector.as_mut().map(Collector::take).unwrap_or_default()
    }

    pub fn trace(&mut self) -> Option<&mut Writer> {
        self.trace.as_deref_mut()
    }

    pub fn finish_trace(&mut self, tick: u64) -> Result<()> {
        self.trace.take().map_or(Ok(()), |mut trace| trace.finish(tick))
    }

    /// The last tick that it has told of.
    #[cfg(feature = "redis")]
    pub fn told(&self) -> Option<u64> {
        self.told
    }

    /// Records who is there as a run starts or resumes.
    pub fn announce(&mut self, tick: u64, snapshot: &Snapshot) -> Result<()> {
        let Some(trace) = self.trace.as_mut() else { return Ok(()) };
        for (kind, roster) in (0..).zip(snapshot.population().rosters()) {
            let mut ids = roster.present_slots().map(|slot| roster.id(slot)).peekable();
            while let Some(first) = ids.next() {
                let mut count = 1;
                while ids.next_if(|id| first.number().is_some() && id.0 == first.0 + count).is_some() {
                    count += 1;
                }
                trace.record(tick, Event::Present { first, count, kind })?;
            }
            let spawned = (0..).zip(roster.ids()).filter(|(_, id)| id.number().is_none());
            record_serials(trace, tick, spawned.map(|(slot, &id)| (kind, roster.serial(slot), id)))?;
        }
        for (name, bearers) in snapshot.groups().names() {
            bearers.iter().try_for_each(|&actor| trace.record(tick, Event::Named { actor, name }))?;
        }
        Ok(())
    }

    pub fn record_mail(&mut self, tick: u64, mail: MailEvent<'_>) -> Result<()> {
        if self.told >= Some(tick) {
            return Ok(());
        }
        self.tap.iter_mut().for_each(|tap| tap(tick, &mail));
        self.record(tick, Event::Mail(mail))
    }

    #[inline]
    fn record(&mut self, tick: u64, event: Event<'_>) -> Result<()> {
        self.collector.iter_mut().for_each(|collector| collector.record(tick, event));
        self.trace.as_mut().map_or(Ok(()), |trace| trace.record(tick, event))
    }

    pub fn close_tick(&mut self, tick: u64, outcome: Outcome) -> Result<()> {
        if self.told >= Some(tick) {
            return Ok(());
        }
        self.told = Some(tick);
        if let Some(trace) = &mut self.trace {
            let births = outcome.transitions.iter().take_while(|each| each.life == Life::Spawned);
            let mut births: Vec<_> = births.map(|birth| (birth.place.kind, birth.serial, birth.id)).collect();
            births.sort_unstable();
            record_serials(trace, tick, births.into_iter())?;
        }
        if self.trace.is_some() || self.collector.is_some() {
            for &Transition { life, id, place, by, cause, .. } in &outcome.transitions {
                self.record(
                    tick,
                    Event::Life { change: life, actor: id, kind: place.kind, by, cause: cause.message() },
                )?;
            }
            for (actor, name) in &outcome.named {
                self.record(tick, Event::Named { actor: *actor, name })?;
            }
            for annotation in &outcome.annotations {
                self.record(tick, Event::Annotation(&annotation.change))?;
            }
        }
        for Logged { by, change: (channel, data), .. } in outcome.events {
            let event = Published { tick, actor: by, channel, data };
            caught("a listener", || {
                self.listeners.iter_mut().for_each(|listener| listener(&event));
                Ok(())
            })?;
        }
        Ok(())
    }
}

/// Takes each actor's type, serial and id, and records those that follow each other together.
fn record_serials(trace: &mut Writer, tick: u64, all: impl Iterator<Item = (u16, u64, ActorId)>) -> Result<()> {
    const MOST_AT_ONCE: usize = 1 << 14;
    let mut all = all.peekable();
    while let Some((kind, first, id)) = all.next() {
        let mut actors = vec![id];
        while actors.len() < MOST_AT_ONCE
            && let Some((.., id)) =
                all.next_if(|next| next.0 == kind && next.1.wrapping_sub(first) == actors.len() as u64)
        {
            actors.push(id);
        }
        trace.record(tick, Event::Serials { kind, first, actors: &actors })?;
    }
    Ok(())
}
