//! All actors of a run in one place, and dealing them out to shards.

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

pub(crate) struct Unsharded {
    vtables: Arc<[Vtable]>,
    /// By actor type, each in order of birth.
    columns: Vec<Column>,
    /// By actor type and slot, the random stream and flags of actors that are not new.
    saved: Vec<Vec<(u64, u8)>>,
    hooks: Vec<(Place, Hook, Cause)>,
}

impl Unsharded {
    /// Of the new actors in `columns`.
    pub fn new(vtables: Arc<[Vtable]>, columns: Vec<Column>) -> Self {
        Self { vtables, columns, saved: Vec::new(), hooks: Vec::new() }
    }

    /// Adds the next type's actors from a checkpoint, each with its random stream and flags.
    pub fn add_saved(&mut self, column: Column, saved: Vec<(u64, u8)>) {
        self.columns.push(column);
        self.saved.push(saved);
    }

    pub fn owe(&mut self, place: Place, hook: Hook, cause: Cause) {
        self.hooks.push((place, hook, cause));
    }

    /// Gives the saved actors other random streams, for a fork.
    pub fn reseed(&mut self, seed: u64) {
        self.saved.iter_mut().flatten().for_each(|(stream, _)| *stream = hash_words([seed, *stream]));
    }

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

    /// Makes the shards with the given numbers, and drops the actors of all others.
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
            let parts = match placement.shards() {
                1 => vec![column],
                _ => column.deal(&mut roster.ids().iter().map(|&id| local(id)), shards.len()),
            };
            shards.iter_mut().zip(parts).for_each(|(shard, part)| shard.columns.push(part));
        }
        let saved = &self.saved;
        hosts.for_each(&mut shards, |shard| {
            let number = shard.number();
            for (kind, roster) in population.rosters().iter().enumerate() {
                let mut records = Vec::with_capacity(roster.count_on(number));
                for (slot, &id) in (0..).zip(roster.ids()).filter(|&(_, &id)| placement.shard_of(id) == number) {
                    records.push(match saved.get(kind).map(|saved| saved[slot as usize]) {
                        Some((stream, flags)) => Record::saved(id, slot, stream, flags),
                        None => Record::new(id, slot, snapshot.seed()),
                    });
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
