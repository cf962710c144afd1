//! All actors of a run in one place, before they are dealt out to shards.

use std::{ops::Range, sync::Arc};

use crate::{actor::{Cause, column::{Column, Hook, Record, Roll}, context::{Desk, Setup}}, base::{error::Result, status::Beacon}, engine::hosts::Crew, snapshot::{Snapshot, population::Place}};
use super::{Shard, fault::caught};

#[derive(Default)]
pub(crate) struct Cast {
    /// By actor type, each in order of birth.
    pub columns: Vec<Column>,
    /// By actor type and slot, the random stream and flags of actors that are not new.
    pub pasts: Vec<Vec<(u64, u8)>>,
    pub hooks: Vec<(Place, Hook, Cause)>,
}

impl Cast {
    pub fn fill_views(&self, snapshot: &mut Snapshot) -> Result<()> {
        for (kind, column) in self.columns.iter().enumerate() {
            if let Some(views) = snapshot.registry.kinds[kind].views {
                caught(&format!("the view of a {}", snapshot.registry.kinds[kind].name), || {
                    (views.fill)(snapshot, column);
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    /// Makes the shards with the given numbers, and drops the actors of all others.
    pub fn deal(self, snapshot: &Arc<Snapshot>, numbers: Range<usize>, setup: Setup, crew: &Crew) -> Vec<Shard> {
        let (population, names) = (&snapshot.population, Arc::new(snapshot.registry.type_names()));
        let placement = population.placement;
        let new_shard = |number| {
            Shard::new(Desk::new(number, setup, snapshot.clone(), Vec::new(), Beacon::new(names.clone())), Vec::new())
        };
        let mut shards: Vec<Shard> = numbers.clone().map(new_shard).collect();
        let local = |id| placement.shard_of(id).wrapping_sub(numbers.start);
        for (mut column, roster) in self.columns.into_iter().zip(&population.rosters) {
            let parts = match placement.shards() {
                1 => vec![column],
                _ => column.deal(&mut roster.ids.iter().map(|&id| local(id)), shards.len()),
            };
            shards.iter_mut().zip(parts).for_each(|(shard, part)| shard.columns.push(part));
        }
        let pasts = &self.pasts;
        crew.for_each(&mut shards, |Shard { desk, .. }| {
            for (kind, roster) in population.rosters.iter().enumerate() {
                let mut records = Vec::with_capacity(roster.count_on(desk.shard));
                for (slot, &id) in (0..).zip(&roster.ids).filter(|&(_, &id)| placement.shard_of(id) == desk.shard) {
                    records.push(match pasts.get(kind).map(|pasts| pasts[slot as usize]) {
                        Some((stream, flags)) => Record { stream: stream.into(), flags, ..Record::new(id, slot, 0) },
                        None => Record::new(id, slot, snapshot.seed),
                    });
                }
                desk.rolls.push(Roll::new(records));
            }
        });
        for (Place { kind, slot }, hook, cause) in self.hooks {
            if let Some(shard) = shards.get_mut(local(population.roster(kind).ids[slot as usize])) {
                shard.desk.rolls[usize::from(kind)].hooks.push((slot, hook, cause));
                shard.owes_hooks = true;
            }
        }
        shards
    }
}
