//! The steps by which a tick's effects change the snapshot. Every process takes them alike, from the same effects.

use super::{
    effects::{Annotation, LifeChange, Request},
    log::Logged,
    population::{Population, Status},
    types::TypeTable,
};
use crate::{
    base::{
        error::{Error, Result},
        id::{ActorId, IdMap, MessageId},
        messages::{Cause, Life, Mail, Turnover},
        order::Place,
        parallel::Parallel,
        random::hash_words,
    },
    mail::mailbox::Mailbox,
};

/// What a commit decided.
#[derive(Default)]
pub(crate) struct Outcome {
    /// Births first, then the rest in the order that they were asked for.
    pub transitions: Vec<Transition>,
    /// Each compacted type, with its new slots.
    pub compactions: Vec<(u16, Vec<u32>)>,
    /// The names that were given.
    pub named: Vec<(ActorId, String)>,
    /// The first reason that was given for ending the run.
    pub ending: Option<String>,
    /// Published events, each with its channel.
    pub events: Vec<Logged<(String, serde_json::Value)>>,
    pub annotations: Vec<Logged<Annotation>>,
}

/// A birth, removal, suspension or resumption that took effect.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transition {
    pub life: Life,
    pub id: ActorId,
    pub place: Place,
    /// Its index in its shard's column.
    pub index: u32,
    pub serial: u64,
    /// Its shard and that of `by`, which a compaction may have forgotten by the time that they are needed.
    pub shard: u32,
    pub by_shard: u32,
    pub by: ActorId,
    pub cause: Cause,
    /// For a birth, where the state lies on the parent's slab. For a suspension, the flags to set.
    pub detail: u32,
}

/// What a store may know and do while a tick is committed.
pub(crate) struct Commit<'a> {
    pub tick: u64,
    pub seed: u64,
    pub types: &'a TypeTable,
    /// With this tick's transitions applied.
    pub population: &'a Population,
    /// Births first, then the rest in the order that they were asked for.
    pub transitions: &'a [Transition],
    pub notices: &'a mut Vec<Notice>,
    /// Names given in this tick, for the trace.
    pub named: &'a mut Vec<(ActorId, String)>,
    /// For work that is worth spreading over the threads.
    pub hosts: &'a dyn Parallel,
}

impl Commit<'_> {
    /// Sends a message from outside, to arrive in the next tick, if `to` is there and handles it.
    pub fn notify<M: Mail>(&mut self, to: ActorId, message: M) {
        let Some(message_type) = self.types.message_type::<M>() else { return };
        let place = self.population.present_place(to);
        if place.is_some_and(|place| self.types.kind(place.kind).handles(message_type)) {
            let post = move |mailbox: &mut Mailbox, id| mailbox.post(id, to, message_type, message);
            self.notices.push(Notice { to, post: Box::new(post) });
        }
    }
}

/// A message from the runtime itself.
pub(crate) struct Notice {
    pub to: ActorId,
    pub post: Post,
}

type Post = Box<dyn FnOnce(&mut Mailbox, MessageId) + Send>;

pub(super) fn change_lives(
    population: &mut Population,
    requests: &[Logged<Request>],
    lottery: u64,
) -> Result<Vec<Transition>> {
    let mut transitions = Vec::with_capacity(requests.len());
    let mut note = |population: &Population, life, place: Place, request: &Logged<Request>, detail| {
        let Logged { by, change: Request { id, cause, .. }, .. } = *request;
        let index = population.roster(place.kind).index_of(place.slot) as u32;
        let serial = population.roster(place.kind).serial(place.slot);
        let [shard, by_shard] = [id, by].map(|actor| population.shard_of(actor) as u32);
        transitions.push(Transition { life, id, place, index, serial, shard, by_shard, by, cause, detail });
    };
    let mut winners: IdMap<(u64, ActorId)> = IdMap::default();
    for request in requests {
        let Logged { by, change: Request { id, .. }, .. } = *request;
        match request.change.action {
            LifeChange::Spawn { kind, index } => {
                let place = population.add(id, kind).ok_or_else(|| collision(id))?;
                note(population, Life::Spawned, place, request, index);
            }
            LifeChange::Suspend { .. } => {
                let ticket = (hash_words([lottery, id.0, by.0]), by);
                winners.entry(id).and_modify(|best| *best = ticket.min(*best)).or_insert(ticket);
            }
            LifeChange::Remove | LifeChange::Resume => {}
        }
    }
    for request in requests.iter().filter(|request| !matches!(request.change.action, LifeChange::Spawn { .. })) {
        let id = request.change.id;
        let Some(place) = population.present_place(id) else { continue };
        let (life, status, flags) = match (request.change.action, population.status(place)) {
            (LifeChange::Remove, _) => (Life::Removed, Status::Leaving, 0),
            (LifeChange::Resume, Status::Suspended) => (Life::Resumed, Status::Live, 0),
            (LifeChange::Suspend { flags }, Status::Live) if winners[&id].1 == request.by => {
                population.set_holder(id, request.by);
                (Life::Suspended, Status::Suspended, flags)
            }
            _ => continue,
        };
        population.set_status(place, status);
        note(population, life, place, request, flags.into());
    }
    Ok(transitions)
}

fn collision(id: ActorId) -> Error {
    Error::system(format!("two actors were given the id {id}, by a rare collision of hashes; run with another seed"))
}

pub(super) fn announce_turnover(commit: &mut Commit<'_>) {
    let Some(message_type) = commit.types.message_type::<Turnover>() else { return };
    let those = |life| commit.transitions.iter().filter(|each| each.life == life).map(|each| each.id).collect();
    let turnover = Turnover { spawned: those(Life::Spawned), removed: those(Life::Removed) };
    if turnover.spawned.is_empty() && turnover.removed.is_empty() {
        return;
    }
    let population = commit.population;
    for (kind, roster) in commit.types.kinds().iter().zip(population.rosters()) {
        if kind.handles(message_type) {
            roster.ids().iter().for_each(|&id| commit.notify(id, turnover.clone()));
        }
    }
}
