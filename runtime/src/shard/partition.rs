//! All actors of a process in one place, and dealing them out to shards.

use std::{ops::Range, sync::Arc};

use super::{Shard, Shards};
use crate::{
    actor::{
        column::Column,
        context::{Setup, ShardContext},
        records::{Hook, Record, Records},
        vtable::Vtable,
    },
    base::{
        error::Result, halt::caught, messages::Cause, order::Place, parallel::Parallel, random::hash_words,
        status::HandlerStatus,
    },
    snapshot::Snapshot,
};

/// What a checkpoint has of an actor beside its state.
pub(crate) struct SavedActor {
    pub slot: u32,
    pub stream: u64,
    pub flags: u8,
}

pub(crate) struct Unsharded {
    vtables: Arc<[Vtable]>,
    /// By actor type, each in order of birth.
    columns: Vec<Column>,
    /// Beside those, unless the actors are new.
    saved: Vec<Vec<SavedActor>>,
    hooks: Vec<(Place, Hook, Cause)>,
}

impl Unsharded {
    /// Of the new actors in `columns`.
    pub fn new(vtables: Arc<[Vtable]>, columns: Vec<Column>) -> Self {
        Self { vtables, columns, saved: Vec::new(), hooks: Vec::new() }
    }

    /// Adds the next type's actors from a checkpoint, each with its random stream and flags.
    pub fn add_saved(&mut self, column: Column, saved: Vec<SavedActor>) {
        self.columns.push(column);
        self.saved.push(saved);
    }

    pub fn owe(&mut self, place: Place, hook: Hook, cause: Cause) {
        self.hooks.push((place, hook, cause));
    }

    /// Gives the saved actors other random streams, for a fork.
    pub fn reseed(&mut self, seed: u64) {
        self.saved.iter_mut().flatten().for_each(|SavedActor { stream, .. }| *stream = hash_words([seed, *stream]));
    }

    /// For a process that has all actors.
    pub fn fill_views(&self, snapshot: &mut Snapshot) -> Result<()> {
        for ((kind, column), vtable) in (0..).zip(&self.columns).zip(self.vtables.iter()) {
            if let Some(views) = vtable.views {
                caught(&format!("the view of a {}", snapshot.types().kind(kind).name), || {
                    (views.fill)(snapshot, column);
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    /// Makes the shards with the given numbers, which have to be those of its actors.
    pub fn deal(self, snapshot: &Arc<Snapshot>, numbers: Range<usize>, setup: Setup, hosts: &dyn Parallel) -> Shards {
        let population = snapshot.population();
        let placement = population.placement();
        let names = Arc::new(snapshot.types().type_names());
        let new_shard = |number| {
            let context = ShardContext::new(number, setup, snapshot.clone(), HandlerStatus::new(names.clone()));
            Shard::new(context, self.vtables.clone())
        };
        let mut shards: Shards = numbers.clone().map(new_shard).collect();
        let local = |id| placement.shard_of(id).wrapping_sub(numbers.start);
        for (mut column, roster) in self.columns.into_iter().zip(population.rosters()) {
            let mut own = roster.ids().iter().map(|&id| local(id)).filter(|&shard| shard < numbers.len());
            let parts = match shards.len() {
                0 => Vec::new(),
                1 => vec![column],
                count => column.deal(&mut own, count),
            };
            shards.iter_mut().zip(parts).for_each(|(shard, part)| shard.columns.push(part));
        }
        let saved = &self.saved;
        hosts.for_each(&mut shards, |shard| {
            let number = shard.number();
            for (kind, roster) in population.rosters().iter().enumerate() {
                let mut records = Vec::with_capacity(roster.count_on(number));
                let is_own = |id| placement.shard_of(id) == number;
                match saved.get(kind) {
                    Some(saved) => records.extend(saved.iter().filter(|actor| is_own(roster.id(actor.slot))).map(
                        |&SavedActor { slot, stream, flags }| Record::saved(roster.id(slot), slot, stream, flags),
                    )),
                    None => records.extend(
                        (0..)
                            .zip(roster.ids())
                            .filter(|&(_, &id)| is_own(id))
                            .map(|(slot, &id)| Record::new(id, slot, snapshot.seed())),
                    ),
                }
                shard.context.add_records(Records::new(records));
            }
        });
        for (Place { kind, slot }, hook, cause) in self.hooks {
            if let Some(shard) = shards.get_mut(local(population.roster(kind).id(slot))) {
                shard.owe(kind, slot, hook, cause);
            }
        }
        shards
    }
}
