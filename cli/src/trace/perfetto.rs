//! Chrome's trace event JSON, which Perfetto opens: a process for each actor type, a thread for each actor, and a flow
//! arrow from each message's sending to its delivery.

use std::collections::HashMap;

use lockstep_runtime::{
    ActorId, Result,
    time::Units,
    trace::{Entry, Message, Trace},
};
use serde_json::{Value, json};

use super::{
    sink::{Entries, Sink},
    text::verb,
};
use crate::base::words::label;

/// The share of a tick that its rounds take. Mail for later ticks is drawn leaving after them.
const ROUNDS: f64 = 0.9;

pub(super) fn write(trace: &Trace, entries: &mut Entries<'_>, sink: &mut Sink<'_>) -> Result<()> {
    // Viewers count nanoseconds in 64 bits.
    let last = *trace.ticks().end();
    let run = trace.run();
    let real =
        run.calendar.as_ref().filter(|real| real.tick() >= 1.milliseconds() && real.duration(last) < 50_000.days());
    let (tick_length, unit) = match real {
        Some(calendar) => (calendar.tick() / 1.microseconds(), calendar.tick().to_string()),
        None if last <= 1_000_000 => (1e6, "1 s".into()),
        None => (1e3, "1 ms".into()),
    };
    write!(sink, "{{\"otherData\":")?;
    sink.json(&json!({"world": run.world, "seed": run.seed, "tick": unit}), ",\"traceEvents\":[")?;
    let mut timeline = Timeline {
        trace,
        sink,
        tick_length,
        tracks: HashMap::new(),
        processes: HashMap::new(),
        handled: HashMap::new(),
        round: (0, 0),
        events: 0,
    };
    for entry in entries {
        let entry = entry?;
        let end_of_tick = (entry.tick() as f64 + 0.99) * tick_length;
        match &entry {
            Entry::Message(message) => timeline.message(message)?,
            Entry::Change(change) => {
                let (pid, tid) = timeline.track(change.actor, Some(&change.actor_type))?;
                let name = verb(change.life);
                timeline.event(json!({"ph": "i", "s": "t", "name": name, "ts": end_of_tick, "pid": pid, "tid": tid, "args": entry}))?;
            }
            _ => timeline.event(
                json!({"ph": "i", "s": "g", "name": "fault", "ts": end_of_tick, "pid": 0, "tid": 0, "args": entry}),
            )?,
        }
    }
    writeln!(timeline.sink, "\n]}}")
}

struct Timeline<'a, 'b> {
    trace: &'a Trace,
    sink: &'a mut Sink<'b>,
    /// In microseconds.
    tick_length: f64,
    tracks: HashMap<ActorId, (usize, usize)>,
    processes: HashMap<String, usize>,
    /// How many messages each actor has handled in `round`.
    handled: HashMap<ActorId, u32>,
    round: (u64, u32),
    events: u64,
}

impl Timeline<'_, '_> {
    fn message(&mut self, message: &Message) -> Result<()> {
        let round = (message.tick, message.round);
        if std::mem::replace(&mut self.round, round) != round {
            self.handled.clear();
        }
        let from = self.track(message.from(), message.from_type())?;
        let to = self.track(message.to, message.to_type())?;
        // Each round has a phase for handling and one for sending.
        let phase = |number: u32| part(number, (0.0, ROUNDS));
        let sending = match message.round.checked_sub(1) {
            Some(round) if message.id.tick == message.tick => phase(round.saturating_mul(2).saturating_add(1)),
            _ => (ROUNDS, 0.09),
        };
        let earlier = self.handled.entry(message.to).and_modify(|count| *count += 1).or_default();
        let handling = part(*earlier, phase(message.round.saturating_mul(2)));

        let name = message.type_name();
        let flow = self.events;
        let ends = [
            (
                "s",
                format!("send {name}"),
                from,
                message.id.tick,
                part(message.id.count, sending),
                json!({"id": message.id.to_string()}),
            ),
            ("f", name.to_owned(), to, message.tick, handling, json!(message)),
        ];
        for (end, title, (pid, tid), tick, (start, length), args) in ends {
            let ts = (tick as f64 + start) * self.tick_length;
            let dur = length * 0.9 * self.tick_length;
            self.event(json!({"ph": "X", "cat": "mail", "name": title, "ts": ts, "dur": dur, "pid": pid, "tid": tid, "args": args}))?;
            self.event(json!({"ph": end, "cat": "mail", "name": name, "id": flow, "bp": "e", "ts": ts, "pid": pid, "tid": tid}))?;
        }
        Ok(())
    }

    /// An actor's process and thread, named on first use.
    fn track(&mut self, id: ActorId, actor_type: Option<&str>) -> Result<(usize, usize)> {
        if let Some(&track) = self.tracks.get(&id) {
            return Ok(track);
        }
        let group = actor_type.unwrap_or("(no actor)");
        let fresh = self.processes.len() + 1;
        let pid = *self.processes.entry(group.to_owned()).or_insert(fresh);
        if pid == fresh {
            self.event(json!({"ph": "M", "name": "process_name", "pid": pid, "args": {"name": group}}))?;
        }
        // Viewers take a thread whose number is a process's for that process's main thread.
        let tid = self.tracks.len() + 10_000;
        let name = label(self.trace, id, actor_type);
        self.tracks.insert(id, (pid, tid));
        self.event(json!({"ph": "M", "name": "thread_name", "pid": pid, "tid": tid, "args": {"name": name}}))?;
        Ok((pid, tid))
    }

    fn event(&mut self, event: Value) -> Result<()> {
        write!(self.sink, "{}", if self.events == 0 { "\n" } else { ",\n" })?;
        self.events += 1;
        self.sink.json(&event, "")
    }
}

/// The start and length of a part of an interval. Parts get ever shorter, so that any number of them fits.
fn part(number: u32, (start, length): (f64, f64)) -> (f64, f64) {
    let edge = |number: f64| length * number / (number + 6.0);
    let from = edge(number.into());
    let to = edge(f64::from(number) + 1.0);
    (start + from, to - from)
}
