//! A run between two ticks as bytes, in a form that does not depend on how it was spread.
//!
//! Checkpoints store these structures, so a change to them needs a new format version.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};
use serde_bytes::{ByteBuf, Bytes};

use crate::{
    actor::{
        records::{Hook, flag},
        vtable::Vtable,
    },
    base::{
        error::{Error, Result},
        id::{ActorId, MessageId},
        messages::Cause,
        names::is_same_type,
        order::Place,
    },
    codec::encode,
    mail::{envelope::Envelope, timers::Pending},
    shard::{Shard, partition::Unsharded, shard_among},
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
    stores: Vec<(String, ByteBuf)>,
    /// One for each shard: a series of [`Entry`] that ends with nil.
    parts: Vec<ByteBuf>,
}

#[derive(Clone, Serialize, Deserialize)]
struct SavedType {
    name: String,
    version: u32,
    ids: Vec<ActorId>,
    status: Vec<Status>,
    /// Older checkpoints have none, and their actors are counted anew.
    #[serde(default)]
    serials: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
enum Entry<'a> {
    /// Type, slot, random stream, flags and state.
    #[serde(rename = "a")]
    Actor(u16, u32, u64, u8, #[serde(borrow)] &'a Bytes),
    #[serde(rename = "h")]
    Hook(u16, u32, Hook, Cause),
    #[serde(rename = "m")]
    Mail(#[serde(borrow)] SavedMail<'a>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SavedMail<'a> {
    due: u64,
    sent: u64,
    held: bool,
    envelope: Envelope,
    cause: Option<MessageId>,
    #[serde(borrow)]
    payload: &'a Bytes,
}

/// A shard's part of an image, after `tick`.
pub(super) fn save_shard(shard: &Shard, tick: u64) -> Result<ByteBuf> {
    let mut part = Vec::new();
    let mut value = Vec::new();
    let mut write = |entry: Entry<'_>| rmp_serde::encode::write(&mut part, &entry).map_err(Error::system);
    let context = shard.context();
    for kind in 0..context.snapshot().types().kinds().len() as u16 {
        let records = context.records(kind);
        for (index, record) in records.all().iter().enumerate() {
            value.clear();
            shard
                .column(kind)
                .save(index, &mut value)
                .map_err(|error| error.context(context.snapshot().describe(record.id())))?;
            write(Entry::Actor(kind, record.slot(), record.stream().get(), record.flags(), Bytes::new(&value)))?;
        }
        records.hooks().iter().try_for_each(|&(slot, hook, cause)| write(Entry::Hook(kind, slot, hook, cause)))?;
    }
    context.mailbox().visit_waiting(tick, |Pending { due, sent, envelope }, payloads, held| {
        let slab = payloads.slab(envelope.message_type());
        value.clear();
        slab.save(envelope.payload, &mut value)?;
        let cause = slab.cause(envelope.payload);
        let envelope = envelope.with(envelope.message_type(), 0);
        write(Entry::Mail(SavedMail { due, sent, held, envelope, cause, payload: Bytes::new(&value) }))
    })?;
    encode(&None::<()>, &mut part)?;
    Ok(part.into())
}

fn damaged(what: &str) -> Error {
    Error::input(format!("it is damaged ({what}); use an earlier checkpoint"))
}

fn other_world(what: impl std::fmt::Display) -> Error {
    Error::input(format!("{what}; resume it with the code that wrote it"))
}

impl Image {
    pub fn new(snapshot: &Snapshot, progress: Progress, parts: Vec<ByteBuf>) -> Result<Self> {
        Ok(Self { parts, ..Self::of_stores(snapshot, progress, |store| !store.is_derived())? })
    }

    /// No actors' states, and so their views as well.
    #[cfg(feature = "redis")]
    pub fn of_snapshot(snapshot: &Snapshot, progress: Progress) -> Result<Self> {
        Self::of_stores(snapshot, progress, |_| true)
    }

    fn of_stores(snapshot: &Snapshot, progress: Progress, keeps: fn(&dyn AnyStore) -> bool) -> Result<Self> {
        let population = snapshot.population();
        let types = snapshot.types();
        let saved_types =
            types.kinds().iter().zip(population.rosters()).map(|(ActorType { name, version, .. }, roster)| SavedType {
                name: name.clone(),
                version: *version,
                ids: roster.ids().to_vec(),
                status: roster.statuses().to_vec(),
                serials: roster.serial_steps(),
            });
        let mut stores = Vec::new();
        for (name, store) in snapshot.stores().filter(|&(_, store)| keeps(store)) {
            let mut bytes = Vec::new();
            store.save(&mut bytes)?;
            stores.push((name.to_owned(), bytes.into()));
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
        actors * (size_of::<ActorId>() + size_of::<Status>()) + encoded.map(|bytes| bytes.capacity()).sum::<usize>()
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
        let mut population = Population::new(kinds.len(), self.numbered);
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
            for (&id, &status) in ids.iter().zip(status) {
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
            let restored = snapshot.restore_store(number, bytes);
            restored.map_err(|cause| other_world(format!("its {name} no longer fits: {cause}")))?;
        }
        Ok(())
    }

    /// Decodes the actors of a restored snapshot, and returns them with their mail.
    pub fn actors(&self, snapshot: &Snapshot, vtables: &Arc<[Vtable]>) -> Result<(Unsharded, Vec<SavedMail<'_>>)> {
        let rosters = snapshot.population().rosters();
        let mut found: Vec<Vec<_>> = rosters.iter().map(|roster| vec![None; roster.ids().len()]).collect();
        let mut actors = Unsharded::new(vtables.clone(), Vec::new());
        let mut mail = Vec::new();
        for part in &self.parts {
            let mut reader = rmp_serde::Deserializer::from_read_ref(&part[..]);
            while let Some(entry) = next_entry(&mut reader)? {
                let at = |kind: u16, slot: u32| {
                    let exists = found.get(usize::from(kind)).is_some_and(|slots| (slot as usize) < slots.len());
                    exists.then_some(Place { kind, slot }).ok_or_else(|| damaged("an actor is not on the roster"))
                };
                match entry {
                    Entry::Actor(kind, slot, stream, flags, state) => {
                        if !flags_fit(flags, snapshot.population().status(at(kind, slot)?)) {
                            return Err(damaged("an actor's flags contradict its status"));
                        }
                        found[usize::from(kind)][slot as usize] = Some((stream, flags, state));
                    }
                    Entry::Hook(kind, slot, hook, cause) => actors.owe(at(kind, slot)?, hook, cause),
                    Entry::Mail(stored) => mail.push(stored),
                }
            }
        }
        for (number, (kind, found)) in snapshot.types().kinds().iter().zip(found).enumerate() {
            let version = self.actor_types.get(number).map_or(kind.version, |saved| saved.version);
            let mut column = (vtables[number].new_column)();
            let mut saved = Vec::with_capacity(found.len());
            for (actor, id) in found.into_iter().zip(rosters[number].ids()) {
                let (stream, flags, state) = actor.ok_or_else(|| damaged("an actor has no state"))?;
                let read = vtables[number].read_state(&mut column, version, kind.version, state);
                read.map_err(|error| error.context(snapshot.describe(*id)))?;
                saved.push((stream, flags));
            }
            actors.add_saved(column, saved);
        }
        Ok((actors, mail))
    }

    /// Puts the mail that `actors` returned with the timers of those of its recipients that `shards` hold.
    pub fn repost(&self, mail: Vec<SavedMail<'_>>, snapshot: &Snapshot, shards: &mut [Box<Shard>]) -> Result<()> {
        let known = snapshot.types().messages();
        let numbers: Vec<_> = self
            .message_types
            .iter()
            .map(|name| position_of(name, known.iter().map(|known| known.name.as_str())))
            .collect();
        for SavedMail { due, sent, held, envelope, cause, payload } in mail {
            let stored_type = usize::from(envelope.message_type());
            let name = self.message_types.get(stored_type).ok_or_else(|| damaged("a message has no type"))?;
            let number = numbers[stored_type];
            let number = number.ok_or_else(|| other_world(format!("it holds a {name}, which no actor handles now")))?;
            let from_known =
                envelope.order().place().is_none_or(|place| usize::from(place.kind) < self.actor_types.len());
            if !from_known || sent > self.progress.tick || (due <= self.progress.tick && !held) {
                return Err(damaged("a message is out of place"));
            }
            let Some(shard) = shard_among(shards, snapshot.population().placement().shard_of(envelope.to)) else {
                continue;
            };
            let timers = shard.mailbox().timers();
            let slab = timers.payloads_mut().or_new(number as u16, known[number].new_slab);
            let index = slab.decode(&mut &payload[..]);
            let index = index.map_err(|cause| other_world(format!("a waiting {name} no longer fits: {cause}")))?;
            if cause.is_some() {
                slab.set_cause(index, cause);
            }
            let pending = Pending { due, sent, envelope: envelope.with(number as u16, index) };
            if held { timers.hold(pending) } else { timers.push(pending) }
        }
        Ok(())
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

type PartReader<'a> = rmp_serde::Deserializer<rmp_serde::decode::ReadRefReader<'a, [u8]>>;

fn next_entry<'a>(reader: &mut PartReader<'a>) -> Result<Option<Entry<'a>>> {
    Option::deserialize(reader).map_err(|cause| damaged(&cause.to_string()))
}
