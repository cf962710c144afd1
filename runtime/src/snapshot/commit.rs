//! Applies a tick's effects to the snapshot. Every process does this alike, from the same effects.

use super::{
    Snapshot,
    population::{Place, Population, Status},
    store::{Commit, Logged, Notice, Transition},
};
use crate::{
    actor::{Cause, Turnover},
    base::{
        error::{Error, Result},
        id::{ActorId, IdMap},
        random::hash_words,
    },
    engine::hosts::Hosts,
    mail::lanes::{Effects, LifeChange, Request},
    trace::event::Life,
};

/// What a commit decided.
#[derive(Default)]
pub(crate) struct Outcome {
    pub transitions: Vec<Transition>,
    /// Each compacted type, with its new slots.
    pub compactions: Vec<(u16, Vec<u32>)>,
    pub named: Vec<(ActorId, String)>,
}

pub(crate) fn commit(
    snapshot: &mut Snapshot,
    effects: &mut Effects,
    tick: u64,
    hosts: &Hosts,
) -> Result<(Outcome, Vec<Notice>)> {
    let Snapshot { seed, population, stores, types, .. } = snapshot;
    let (mut outcome, mut notices) = (Outcome::default(), Vec::new());
    let requests: Vec<_> = effects.lives.sorted().collect();
    if !requests.is_empty() {
        population.mark_leavers_gone();
        outcome.transitions = change_lives(population, &requests, hash_words([*seed, tick]))?;
    }

    let (seed, types, transitions) = (*seed, &*types, &outcome.transitions);
    let (notices_to_send, named) = (&mut notices, &mut outcome.named);
    let mut commit = Commit { tick, seed, types, population, transitions, notices: notices_to_send, named, hosts };
    announce_turnover(&mut commit);
    for (store, log) in stores.iter_mut().zip(&mut effects.logs) {
        store.commit(log, &mut commit)?;
    }

    for kind in (0..types.kinds.len() as u16).filter(|_| !requests.is_empty()) {
        if let Some(new_slots) = population.compact(kind) {
            let commit = Commit {
                tick,
                seed,
                types,
                population,
                transitions: &[],
                notices: &mut notices,
                named: &mut outcome.named,
                hosts,
            };
            stores.iter_mut().for_each(|store| store.compact(kind, &new_slots, &commit));
            outcome.compactions.push((kind, new_slots));
        }
    }
    Ok((outcome, notices))
}

fn change_lives(population: &mut Population, requests: &[Logged<Request>], lottery: u64) -> Result<Vec<Transition>> {
    let mut transitions = Vec::with_capacity(requests.len());
    let mut note = |population: &Population, life, place: Place, request: &Logged<Request>, detail| {
        let (Request { id, cause, .. }, by) = (request.change, request.by);
        let index = population.roster(place.kind).index_of(place.slot) as u32;
        transitions.push(Transition { life, id, place, index, by, cause, detail });
    };
    let mut winners: IdMap<(u64, ActorId)> = IdMap::default();
    for request in requests {
        let (id, by) = (request.change.id, request.by);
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
                population.holders.insert(id, request.by);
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

fn announce_turnover(commit: &mut Commit<'_>) {
    let Some(message_type) = commit.types.message_numbers.of::<Turnover>() else { return };
    let those = |life| commit.transitions.iter().filter(|each| each.life == life).map(|each| each.id).collect();
    let turnover = Turnover { spawned: those(Life::Spawned), removed: those(Life::Removed) };
    if turnover.spawned.is_empty() && turnover.removed.is_empty() {
        return;
    }
    let population = commit.population;
    for (kind, roster) in commit.types.kinds.iter().zip(&population.rosters) {
        if kind.route(message_type).is_some() {
            roster.ids.iter().for_each(|&id| commit.notify(id, Cause::NONE, turnover.clone()));
        }
    }
}
