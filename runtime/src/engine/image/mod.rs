//! A run between two ticks as bytes, in a form that does not depend on how it was spread.
//!
//! Checkpoints store these structures, so a change to them needs a new format version.

mod ids;
pub(crate) mod parts;
#[cfg(feature = "redis")]
pub(crate) mod spread;

use std::{collections::BTreeMap, ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};

use self::{
    ids::Ids,
    parts::{Entry, SavedMail, damaged, visit_entries},
};
use crate::{
    actor::{records::flag, vtable::Vtable},
    base::{
        error::{Error, Result},
        id::ActorId,
        names::is_same_type,
        order::Place,
    },
    files::spool::{Blob, spool_all},
    mail::timers::Pending,
    shard::{
        Shard,
        partition::{SavedActor, Unsharded},
        shard_among,
    },
    snapshot::{
        Snapshot,
        population::{Population, Status},
        store::AnyStore,
        types::ActorType,
    },
    state::progress::Progress,
};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Image {
    progress: Progress,
    /// How many actors the world started with.
    numbered: usize,
    actor_types: Vec<SavedType>,
    holders: BTreeMap<ActorId, ActorId>,
    message_types: Vec<String>,
    #[serde(rename = "boards")]
    stores: Vec<(String, Blob)>,
    /// The actors and their mail; see [`parts`].
    #[serde(deserialize_with = "spool_all")]
    parts: Vec<Blob>,
}

#[derive(Clone, Serialize, Deserialize)]
struct SavedType {
    name: String,
    version: u32,
    #[serde(with = "ids")]
    ids: Ids,
    status: Vec<Status>,
    /// Older checkpoints have none, and their actors are counted anew.
    #[serde(default)]
    serials: Vec<u64>,
}

/// The parts of an image that hold mail.
#[derive(Default)]
pub(crate) struct MailParts(Vec<Blob>);

fn other_world(what: impl std::fmt::Display) -> Error {
    Error::input(format!("{what}; resume it with the code that wrote it"))
}

impl Image {
    pub fn new(snapshot: &Snapshot, progress: Progress, parts: Vec<Blob>) -> Result<Self> {
        Ok(Self { parts, ..Self::of_stores(snapshot, progress, |store| !store.is_derived())? })
    }

    fn of_stores(snapshot: &Snapshot, progress: Progress, keeps: fn(&dyn AnyStore) -> bool) -> Result<Self> {
        let population = snapshot.population();
        let types = snapshot.types();
        let saved_types =
            types.kinds().iter().zip(population.rosters()).map(|(ActorType { name, version, .. }, roster)| SavedType {
                name: name.clone(),
                version: *version,
                ids: Ids::of(roster.ids()),
                status: roster.statuses().to_vec(),
                serials: roster.serial_steps(),
            });
        let mut stores = Vec::new();
        for (name, store) in snapshot.stores().filter(|&(_, store)| keeps(store)) {
            let mut bytes = Vec::new();
            store.save(&mut bytes)?;
            stores.push((name.to_owned(), Blob::in_memory(bytes)));
        }
        Ok(Self {
            progress,
            numbered: population.numbered(),
            actor_types: saved_types.collect(),
            holders: population.holders().clone(),
            message_types: types.type_names().messages,
            stores,
            parts: Vec::new(),
        })
    }

    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// About how many bytes it holds.
    pub fn size(&self) -> usize {
        let actors: usize = self.actor_types.iter().map(|saved| saved.ids.len()).sum();
        let encoded = self.parts.iter().chain(self.stores.iter().map(|(_, bytes)| bytes));
        actors * (size_of::<ActorId>() + size_of::<Status>()) + encoded.map(|bytes| bytes.size()).sum::<usize>()
    }

    pub fn first_actors(&self) -> usize {
        self.numbered
    }

    /// Replaces the population and stores of a world that has just been built.
    pub fn restore(&self, snapshot: &mut Snapshot) -> Result<()> {
        let kinds = snapshot.types().kinds();
        if self.numbered != snapshot.population().numbered() {
            let then = self.numbered;
            let now = snapshot.population().numbered();
            return Err(other_world(format!("its world started with {then} actors, but now starts with {now}")));
        }
        // The population is large, so the old one goes first.
        let kind_count = kinds.len();
        *snapshot.population_mut() = Population::new(kind_count, 0);
        let mut population = Population::new(kind_count, self.numbered);
        let kinds = snapshot.types().kinds();
        for (number, SavedType { name, ids, status, serials, .. }) in self.actor_types.iter().enumerate() {
            // Types act in the order of their registration, so another order would be another world.
            if kinds.get(number).is_none_or(|kind| !is_same_type(name, &kind.name)) {
                let found = kinds.get(number).map_or("none", |kind| &kind.name);
                return Err(Error::input(format!(
                    "it has the actor type {name} where this world has {found}; register new types after the old \
                     ones, and give a renamed type its old name with `Registration::name`"
                )));
            }
            if ids.len() != status.len() {
                return Err(damaged("an actor has no status"));
            }
            for (id, &status) in ids.iter().zip(status) {
                let fits = id != ActorId::OUTSIDE && id.number().is_none_or(|number| number < self.numbered as u64);
                let place = fits.then(|| population.add(id, number as u16)).flatten();
                population.set_status(place.ok_or_else(|| damaged("an id is taken"))?, status);
            }
            if !serials.is_empty() && !population.restore_serials(number as u16, serials) {
                return Err(damaged("an actor has no number"));
            }
        }
        self.holders.iter().for_each(|(&held, &holder)| population.set_holder(held, holder));
        *snapshot.population_mut() = population;
        for (name, bytes) in &self.stores {
            let number = position_of(name, snapshot.stores().map(|(name, _)| name));
            let number = number.ok_or_else(|| other_world(format!("it holds a {name}, which this world lacks")))?;
            let restored = snapshot.restore_store(number, &bytes.read()?);
            restored.map_err(|cause| other_world(format!("its {name} no longer fits: {cause}")))?;
        }
        Ok(())
    }

    /// Decodes the actors of a restored snapshot. The image has to hold those of these `shards`, and no others.
    pub fn actors(
        &self,
        snapshot: &Snapshot,
        vtables: &Arc<[Vtable]>,
        shards: Range<usize>,
    ) -> Result<(Unsharded, MailParts)> {
        let population = snapshot.population();
        let kinds = snapshot.types().kinds();
        let id_at = |kind: u16, slot: u32| {
            let id = population.rosters().get(usize::from(kind)).and_then(|roster| roster.ids().get(slot as usize));
            id.ok_or_else(|| damaged("an actor is not on the roster"))
        };
        let mut found: Vec<_> = vtables.iter().map(|vtable| ((vtable.new_column)(), Vec::new())).collect();
        let mut actors = Unsharded::new(vtables.clone(), Vec::new());
        let mut mail = MailParts::default();
        for part in &self.parts {
            let mut has_mail = false;
            visit_entries(&part.read()?, |entry| {
                match entry {
                    Entry::Actor(kind, slot, stream, flags, state) => {
                        let id = id_at(kind, slot)?;
                        if !flags_fit(flags, population.status(Place { kind, slot })) {
                            return Err(damaged("an actor's flags contradict its status"));
                        }
                        let number = usize::from(kind);
                        let version = kinds[number].version;
                        let (column, saved) = &mut found[number];
                        let read = vtables[number].read_state(column, self.actor_types[number].version, version, state);
                        read.map_err(|error| error.context(snapshot.describe(*id)))?;
                        saved.push(SavedActor { slot, stream, flags });
                    }
                    Entry::Hook(kind, slot, hook, cause) => {
                        id_at(kind, slot)?;
                        actors.owe(Place { kind, slot }, hook, cause);
                    }
                    Entry::Mail(_) => has_mail = true,
                }
                Ok(())
            })?;
            mail.0.extend(has_mail.then(|| part.clone()));
        }
        for ((mut column, mut saved), roster) in found.into_iter().zip(population.rosters()) {
            if !saved.is_sorted_by_key(|actor| actor.slot) {
                let mut order: Vec<u32> = (0..saved.len() as u32).collect();
                order.sort_by_key(|&index| saved[index as usize].slot);
                column.permute(order);
                saved.sort_unstable_by_key(|actor| actor.slot);
            }
            let own = (0..).zip(roster.ids()).filter(|&(_, &id)| shards.contains(&population.placement().shard_of(id)));
            if !own.map(|(slot, _)| slot).eq(saved.iter().map(|actor| actor.slot)) {
                return Err(damaged("an actor has no state, or two"));
            }
            actors.add_saved(column, saved);
        }
        Ok((actors, mail))
    }

    /// Puts the mail that `actors` returned with the timers of its recipients' shards.
    pub fn repost(&self, mail: MailParts, snapshot: &Snapshot, shards: &mut [Box<Shard>]) -> Result<()> {
        let known = snapshot.types().messages();
        let numbers: Vec<_> = self
            .message_types
            .iter()
            .map(|name| position_of(name, known.iter().map(|known| known.name.as_str())))
            .collect();
        let mut repost = |entry: Entry<'_>| {
            let Entry::Mail(SavedMail { due, sent, held, envelope, cause, payload }) = entry else { return Ok(()) };
            let stored_type = usize::from(envelope.message_type());
            let name = self.message_types.get(stored_type).ok_or_else(|| damaged("a message has no type"))?;
            let number = numbers[stored_type];
            let number = number.ok_or_else(|| other_world(format!("it holds a {name}, which no actor handles now")))?;
            let from_known =
                envelope.order().place().is_none_or(|place| usize::from(place.kind) < self.actor_types.len());
            if !from_known || sent > self.progress.tick || (due <= self.progress.tick && !held) {
                return Err(damaged("a message is out of place"));
            }
            let shard = shard_among(shards, snapshot.population().placement().shard_of(envelope.to));
            let timers = shard.expect("a process is dealt its own mail").mailbox().timers();
            let slab = timers.payloads_mut().or_new(number as u16, known[number].new_slab);
            let index = slab.decode(&mut &payload[..]);
            let index = index.map_err(|cause| other_world(format!("a waiting {name} no longer fits: {cause}")))?;
            if cause.is_some() {
                slab.set_cause(index, cause);
            }
            let pending = Pending { due, sent, envelope: envelope.with(number as u16, index) };
            if held {
                timers.hold(pending)
            } else {
                timers.push(pending)
            }
            Ok(())
        };
        mail.0.iter().try_for_each(|part| visit_entries(&part.read()?, &mut repost))
    }
}

/// Which of today's types a stored name means.
fn position_of<'a>(stored: &str, names: impl Iterator<Item = &'a str>) -> Option<usize> {
    let names: Vec<&str> = names.collect();
    names.iter().position(|&name| name == stored).or_else(|| names.iter().position(|name| is_same_type(stored, name)))
}

fn flags_fit(flags: u8, status: Status) -> bool {
    let flags = flags & !(flag::ASLEEP | flag::DROPS_MAIL);
    match status {
        Status::Live => flags == 0,
        Status::Suspended => flags == flag::SUSPENDED,
        Status::Leaving | Status::Gone => flags & !flag::SUSPENDED == flag::GONE,
    }
}
