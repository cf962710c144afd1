//! Saying where two states of one world differ.

use std::{collections::BTreeMap, fmt};

use super::State;
use crate::{
    actor::records::{Record, flag},
    base::{
        error::Result,
        id::{ActorId, MessageId},
    },
    codec::difference::between,
};

/// The first thing in which one state is not as another. It prints as `Crane 3 has self.load = 2, not 1`.
#[derive(Clone, Debug)]
pub struct Divergence {
    actor: Option<ActorId>,
    what: String,
}

impl Divergence {
    /// The actor that differs, unless only shared state does.
    pub fn actor(&self) -> Option<ActorId> {
        self.actor
    }
}

impl fmt::Display for Divergence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.what)
    }
}

/// A message that waits.
#[derive(PartialEq)]
struct Waiting {
    /// Its type, recipient and time, in words.
    heading: String,
    payload: Vec<u8>,
}

impl State<'_> {
    /// What makes this state's digest differ from that of `expected`, which is of the same world, if anything does.
    /// Actors come first, the lowest id first, since shared state only follows what they do.
    pub fn divergence_from(&self, expected: &State<'_>) -> Result<Option<Divergence>> {
        let theirs = expected.fingerprints()?;
        let ours = self.fingerprints()?;
        let mut differing: Vec<_> =
            ours.keys().chain(theirs.keys()).filter(|id| ours.get(id) != theirs.get(id)).collect();
        differing.sort_by_key(|&&id| (id == ActorId::OUTSIDE, id));
        differing.dedup();
        let Some(&&actor) = differing.first() else { return Ok(None) };
        if actor == ActorId::OUTSIDE {
            let what = match store_difference(expected, self)? {
                Some(what) => what,
                None => format!("the outside {}", mail_difference(expected, self, actor)?.unwrap_or("differs".into())),
            };
            return Ok(Some(Divergence { actor: None, what }));
        }
        let who = if expected.type_of(actor).is_some() { expected.describe(actor) } else { self.describe(actor) };
        let others = match differing.iter().filter(|&&&id| id != ActorId::OUTSIDE).count() - 1 {
            0 => String::new(),
            more => format!(" (other actors that differ: {more})"),
        };
        let what = format!("{who} {}{others}", actor_difference(expected, self, actor)?);
        Ok(Some(Divergence { actor: Some(actor), what }))
    }
}

fn actor_difference(expected: &State<'_>, found: &State<'_>, actor: ActorId) -> Result<String> {
    match (expected.encoded(actor)?, found.encoded(actor)?) {
        (Some(expected), Some(found)) => {
            if let Some(difference) = between(&expected, &found) {
                return Ok(format!("has {difference}"));
            }
        }
        (Some(_), None) => return Ok("is missing".into()),
        (None, Some(_)) => return Ok("exists only there".into()),
        (None, None) => {}
    }
    if let Some(difference) = mail_difference(expected, found, actor)? {
        return Ok(difference);
    }
    Ok(match record_of(expected, actor).zip(record_of(found, actor)) {
        Some((expected, found)) if expected.flags() != found.flags() => {
            format!("is {}, not {}", condition(found.flags()), condition(expected.flags()))
        }
        Some((expected, found)) if expected.stream() != found.stream() => {
            "has drawn another count of random numbers".into()
        }
        _ => "has suspended other actors".into(),
    })
}

fn record_of<'a>(state: &State<'a>, actor: ActorId) -> Option<&'a Record> {
    let place = state.population().present_place(actor)?;
    let (shard, index) = state.locate(actor, place)?;
    shard.context().records(place.kind).all().get(index)
}

fn condition(flags: u8) -> String {
    let sleep = if flags & flag::ASLEEP == 0 { "awake" } else { "asleep" };
    match (flags & flag::SUSPENDED != 0, flags & flag::DROPS_MAIL != 0) {
        (true, true) => format!("{sleep} and suspended with its mail dropped"),
        (true, false) => format!("{sleep} and suspended"),
        (false, _) => sleep.to_owned(),
    }
}

fn mail_difference(expected: &State<'_>, found: &State<'_>, sender: ActorId) -> Result<Option<String>> {
    let state = expected;
    let expected = waiting_from(expected, sender)?;
    let found = waiting_from(found, sender)?;
    let ids = expected.keys().chain(found.keys()).collect::<std::collections::BTreeSet<_>>();
    Ok(ids.into_iter().find_map(|id| {
        let how = match (expected.get(id), found.get(id)) {
            (Some(expected), Some(found)) if expected.heading == found.heading => {
                format!("{}, has {}", found.heading, between(&expected.payload, &found.payload)?)
            }
            (Some(expected), Some(found)) => format!("is {}, not {}", found.heading, expected.heading),
            (Some(expected), None) => format!("{}, is missing", expected.heading),
            (None, found) => format!("{}, exists only there", found?.heading),
        };
        Some(format!("sent other mail: message {}, {how}", state.describe_message(*id)))
    }))
}

fn waiting_from(state: &State<'_>, sender: ActorId) -> Result<BTreeMap<MessageId, Waiting>> {
    let mut waiting = BTreeMap::new();
    state.visit_mail(|pending, payloads| {
        let envelope = pending.envelope;
        if envelope.from == sender {
            let name = state.types().message_name(envelope.message_type());
            let heading = format!("a {name} for {} at tick {}", state.describe(envelope.to), pending.due);
            let mut payload = Vec::new();
            payloads.slab(envelope.message_type()).encode(envelope.payload, &mut payload)?;
            waiting.insert(pending.id(), Waiting { heading, payload });
        }
        Ok(())
    })?;
    Ok(waiting)
}

fn store_difference(expected: &State<'_>, found: &State<'_>) -> Result<Option<String>> {
    for ((name, ours), (_, theirs)) in expected.stores().zip(found.stores()) {
        if ours.is_derived() || ours.hash()? == theirs.hash()? {
            continue;
        }
        let mut encoded = [Vec::new(), Vec::new()];
        ours.encode(&mut encoded[0])?;
        theirs.encode(&mut encoded[1])?;
        let how = between(&encoded[0], &encoded[1]).map_or("differs".into(), |difference| format!("has {difference}"));
        return Ok(Some(format!("no actor differs, but the store {name} {how}")));
    }
    Ok(None)
}
