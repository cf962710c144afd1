//! Trying one clause of a condition on a tick.

use std::collections::BTreeSet;

use lockstep_runtime::{
    ActorId, Error, Result, Snapshot, State,
    debugging::{Outline, Wanted, to_json},
    metrics::Sampler,
    params::unknown,
    trace::{Entry, Life},
};
use serde::Serialize;
use serde_json::Value;

use super::{
    comparisons::{Comparisons, is_within},
    syntax::{Clause, Subject, Test, Word},
    who::{Who, message_type},
};

/// Why a run stopped.
#[derive(Clone, Serialize)]
pub(crate) struct Stop {
    pub tick: u64,
    /// The clause that was met.
    pub condition: String,
    pub why: String,
    pub actor: Option<ActorId>,
    /// The message's id.
    pub message: Option<String>,
}

pub(super) struct Check {
    text: String,
    kind: Kind,
    comparisons: Comparisons,
}

enum Kind {
    Message {
        types: Vec<String>,
        to: Option<Who>,
        from: Option<Who>,
    },
    Life(Life, Option<Who>),
    /// With those of whom the comparisons held after the last tick.
    Actor(Who, BTreeSet<ActorId>),
    /// With whether they held.
    Metrics(Sampler, bool),
}

impl Check {
    pub fn new(
        clause: &Clause,
        world: &Snapshot,
        outline: &Outline,
        sampler: &Sampler,
        has_names: bool,
    ) -> Result<Self> {
        let who = |word: &Word| Who::new(word, world, outline, has_names);
        let of_actor = |who: Who, prefix| {
            let comparisons = Comparisons::new(&clause.tests, who.word(), prefix);
            comparisons.check_fields(who.types()).map(|()| (Kind::Actor(who, BTreeSet::new()), comparisons))
        };
        let (kind, comparisons) = match &clause.subject {
            Subject::Message { type_name, to, from } => {
                let to = to.as_ref().map(who).transpose()?;
                let recipient = to.as_ref().map(Who::types).filter(|types| types.len() == 1).map(|types| &types[0]);
                let types = message_type(outline, type_name, recipient)?;
                let comparisons = Comparisons::new(&clause.tests, type_name, 0);
                comparisons.check_fields(types.iter().copied())?;
                let types = types.iter().map(|message| message.name.clone()).collect();
                (Kind::Message { types, to, from: from.as_ref().map(who).transpose()? }, comparisons)
            }
            Subject::Life(life, word) => {
                (Kind::Life(*life, word.as_ref().map(who).transpose()?), Comparisons::new(&[], "", 0))
            }
            Subject::Actor(word) => of_actor(who(word)?, 0)?,
            Subject::Metrics => {
                let names: Vec<_> = clause.tests.iter().flat_map(Test::names).collect();
                let metrics = || sampler.names().chain(["tick"]);
                match names.iter().find(|name| !metrics().any(|metric| is_within(name, metric))) {
                    Some(name) => {
                        let (root, _) = name.split_once('.').ok_or_else(|| unknown("metric", name, metrics()))?;
                        let types = outline.actors.iter().map(|kind| kind.name.as_str());
                        let owner = who(&Word { text: root.to_owned(), is_quoted: false })
                            .map_err(|_| unknown("metric, type or actor", root, metrics().chain(types)))?;
                        let prefix = format!("{}.", owner.word());
                        if let Some(other) = names.iter().find(|name| !name.starts_with(&prefix)) {
                            return Err(Error::input(format!(
                                "{name} can be compared only with constants and that actor's own fields, and not with \
                                 {other}; a text goes in quotes"
                            )));
                        }
                        of_actor(owner, prefix.len())?
                    }
                    None => {
                        let mut sampler = sampler.clone();
                        sampler.retain(|metric| names.iter().any(|name| is_within(name, metric)));
                        (Kind::Metrics(sampler, false), Comparisons::new(&clause.tests, "the metrics", 0))
                    }
                }
            }
        };
        Ok(Self { text: clause.text.clone(), kind, comparisons })
    }

    pub fn want(&self, wanted: &mut Wanted) {
        match &self.kind {
            Kind::Message { types, .. } => wanted.messages.extend_from_slice(types),
            Kind::Life(..) => wanted.lives = true,
            Kind::Actor(..) | Kind::Metrics(..) => {}
        }
    }

    pub fn doubt(&self) -> Option<Error> {
        let actors = match &self.kind {
            Kind::Message { to, from, .. } => [to.as_ref(), from.as_ref()],
            Kind::Life(_, who) => [who.as_ref(), None],
            Kind::Actor(who, _) => [Some(who), None],
            Kind::Metrics(..) => [None, None],
        };
        actors.into_iter().flatten().find_map(Who::doubt).or_else(|| self.comparisons.doubt())
    }

    pub fn remarks(&self) -> Vec<String> {
        self.comparisons.remarks()
    }

    /// Whether it is met in the tick that has just ended.
    pub fn try_tick(&mut self, state: &State<'_>, entries: &[Entry]) -> Result<Option<Stop>> {
        let found = self.find(state, entries).map_err(|cause| cause.context(format!("{:?}", self.text)))?;
        let stop =
            |(why, actor, message)| Stop { tick: state.tick(), condition: self.text.clone(), why, actor, message };
        Ok(found.map(stop))
    }

    fn find(&mut self, state: &State<'_>, entries: &[Entry]) -> Result<Option<Found>> {
        let comparisons = &self.comparisons;
        let includes = |who: &Option<Who>, id, kind| who.as_ref().is_none_or(|who| who.includes(id, kind, state));
        match &mut self.kind {
            Kind::Message { types, to, from } => {
                to.iter_mut().chain(from.iter_mut()).for_each(|who| who.follow(state));
                for entry in entries {
                    if let Entry::Message(message) = entry
                        && message.is_delivered()
                        && types.iter().any(|name| name == message.type_name())
                        && includes(to, message.to, message.to_type())
                        && includes(from, message.from(), message.from_type())
                        && (comparisons.is_empty() || comparisons.hold(&message.json())?)
                    {
                        let why = format!(
                            "{} from {} reached {} (message {})",
                            message.type_name(),
                            state.describe(message.from()),
                            state.describe(message.to),
                            state.describe_message(message.id)
                        );
                        return Ok(Some((why, Some(message.to), Some(message.id.to_string()))));
                    }
                }
                Ok(None)
            }
            Kind::Life(life, who) => {
                who.iter_mut().for_each(|who| who.follow(state));
                let actors = entries.iter().filter_map(|entry| match entry {
                    Entry::Change(change) if change.life == *life => {
                        includes(who, change.actor, Some(&change.actor_type)).then_some(change.actor)
                    }
                    _ => None,
                });
                let verb = if *life == Life::Spawned { "born".to_owned() } else { format!("{life:?}").to_lowercase() };
                Ok(first_of(&actors.collect::<Vec<_>>(), state, &format!("was {verb}")))
            }
            Kind::Actor(who, holding) => {
                who.follow(state);
                let held = std::mem::take(holding);
                let mut crossed = Vec::new();
                let mut values = None;
                for actor in who.present(state) {
                    let Some(fields) = state.encoded(actor)?.map(|encoded| to_json(&encoded)) else { continue };
                    if comparisons.hold(&fields)? && holding.insert(actor) && !held.contains(&actor) {
                        crossed.push(actor);
                        values.get_or_insert_with(|| comparisons.values(&fields));
                    }
                }
                Ok(values.and_then(|values| first_of(&crossed, state, &format!("has {values}"))))
            }
            Kind::Metrics(sampler, holds) => {
                let mut metrics = Value::Object(sampler.sample(state)?);
                metrics["tick"] = state.tick().into();
                let held = std::mem::replace(holds, comparisons.hold(&metrics)?);
                Ok((*holds && !held).then(|| (comparisons.values(&metrics), None, None)))
            }
        }
    }
}

/// Why in words, the actor and the message.
type Found = (String, Option<ActorId>, Option<String>);

fn first_of(actors: &[ActorId], world: &Snapshot, what: &str) -> Option<Found> {
    let (&first, others) = actors.split_first()?;
    let more = if others.is_empty() { String::new() } else { format!(" (the first of {} in this tick)", actors.len()) };
    Some((format!("{} {what}{more}", world.describe(first)), Some(first), None))
}
