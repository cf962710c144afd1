//! All actors of a run in one place, before they are dealt out to shards.

use std::{ops::Range, sync::Arc};

use super::{Shard, fault::caught};
use crate::{
    actor::{
        Cause,
        column::{Column, Hook, Record, Records},
        context::{Setup, ShardContext},
    },
    base::{error::Result, status::HandlerStatus},
    engine::hosts::Hosts,
    snapshot::{Snapshot, population::Place},
};

#[derive(Default)]
pub(crate) struct Unsharded {
    /// By actor type, each in order of birth.
    pub columns: Vec<Column>,
    /// By actor type and slot, the random stream and flags of actors that are not new.
    pub saved: Vec<Vec<(u64, u8)>>,
    pub hooks: Vec<(Place, Hook, Cause)>,
}

impl Unsharded {
    pub fn fill_views(&self, snapshot: &mut Snapshot) -> Result<()> {
        for (kind, column) in self.columns.iter().enumerate() {
            if let Some(views) = snapshot.types.kinds[kind].views {
                caught(&format!("the view of a {}", snapshot.types.kinds[kind].name), || {
                    (views.fill)(snapshot, column);
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    /// Makes the shards with the given numbers, and drops the actors of all others.
    pub fn deal(self, snapshot: &Arc<Snapshot>, numbers: Range<usize>, setup: Setup, hosts: &Hosts) -> Vec<Shard> {
        let (population, names) = (&snapshot.population, Arc::new(snapshot.types.type_names()));
        let placement = population.placement;
        let new_shard = |number| {
            Shard::new(
                ShardContext::new(number, setup, snapshot.clone(), Vec::new(), HandlerStatus::new(names.clone())),
                Vec::new(),
            )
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
        let saved = &self.saved;
        hosts.for_each(&mut shards, |Shard { context, .. }| {
            for (kind, roster) in population.rosters.iter().enumerate() {
                let mut records = Vec::with_capacity(roster.count_on(context.shard));
                for (slot, &id) in (0..).zip(&roster.ids).filter(|&(_, &id)| placement.shard_of(id) == context.shard) {
                    records.push(match saved.get(kind).map(|saved| saved[slot as usize]) {
                        Some((stream, flags)) => Record { stream: stream.into(), flags, ..Record::new(id, slot, 0) },
                        None => Record::new(id, slot, snapshot.seed),
                    });
                }
                context.tables.push(Records::new(records));
            }
        });
        for (Place { kind, slot }, hook, cause) in self.hooks {
            if let Some(shard) = shards.get_mut(local(population.roster(kind).ids[slot as usize])) {
                shard.context.tables[usize::from(kind)].hooks.push((slot, hook, cause));
                shard.owes_hooks = true;
            }
        }
        shards
    }
}
