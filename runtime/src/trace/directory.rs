//! Which type and serial each actor of a trace has.

use std::collections::{BTreeMap, HashMap};

use xxhash_rust::xxh3::xxh3_64;

use super::{
    format::Topic,
    wire::{self, LifeRecord, NamedRecord, PresentRecord, SerialsRecord},
};
use crate::base::id::{ActorId, IdMap};

#[derive(Default)]
pub(super) struct Directory {
    /// The actors that the world began with: by first id, how many follow, and their type.
    numbered: BTreeMap<u64, (u64, usize)>,
    /// Each with its type and serial.
    spawned: IdMap<(usize, u64)>,
    /// By the hash of a name, its bearer, or none if it has several.
    bearers: HashMap<u64, Option<ActorId>>,
    /// By type, for traces that hold no serials.
    last_serials: HashMap<usize, u64>,
    pub actor_chunks_read: usize,
    pub mail_chunks_read: usize,
}

impl Directory {
    /// `None` if the record is damaged.
    pub fn add(&mut self, types: &[String], topic: &Topic, data: &[u8]) -> Option<()> {
        let kind_of = |name| types.iter().position(|known| known == name);
        match topic {
            Topic::Present { actor_type } => {
                let PresentRecord { first, count } = wire::read(data)?;
                if let (Some(first), Some(kind)) = (first.number(), kind_of(actor_type)) {
                    self.numbered.insert(first, (count, kind));
                    self.last_serials.insert(kind, first.saturating_add(count).saturating_sub(1));
                }
            }
            Topic::Serials { actor_type } => {
                let SerialsRecord { first, actors } = wire::read(data)?;
                if let Some(kind) = kind_of(actor_type) {
                    self.spawned.extend(actors.iter().zip(first..=u64::MAX).map(|(&id, serial)| (id, (kind, serial))));
                }
            }
            Topic::Life { actor_type, .. } => {
                let LifeRecord { actor, .. } = wire::read(data)?;
                if let Some(kind) = kind_of(actor_type) {
                    let last = self.last_serials.entry(kind).or_default();
                    *last = last.wrapping_add(1);
                    self.spawned.insert(actor, (kind, *last));
                }
            }
            Topic::Named => {
                let NamedRecord { actor, name } = wire::read(data)?;
                let bearer = self.bearers.entry(xxh3_64(name.as_bytes())).or_insert(Some(actor));
                *bearer = bearer.filter(|&bearer| bearer == actor);
            }
            _ => {}
        }
        Some(())
    }

    /// Whether several actors have borne a name.
    pub fn is_shared(&self, name: &str) -> bool {
        self.bearers.get(&xxh3_64(name.as_bytes())) == Some(&None)
    }

    /// The actors with this serial, each with its type.
    pub fn with_serial(&self, serial: u64) -> impl Iterator<Item = (ActorId, usize)> {
        let numbered = self.find(ActorId(serial)).map(|entry| (ActorId(serial), entry));
        let all = self.spawned.iter().map(|(&id, &entry)| (id, entry)).chain(numbered);
        all.filter(move |(_, (_, own))| *own == serial).map(|(id, (kind, _))| (id, kind))
    }

    /// An actor's type and serial.
    pub fn find(&self, actor: ActorId) -> Option<(usize, u64)> {
        let Some(number) = actor.number() else { return self.spawned.get(&actor).copied() };
        let (first, &(count, kind)) = self.numbered.range(..=number).next_back()?;
        (number - first < count).then_some((kind, number))
    }
}

/// The type and the serial in `Part 12` or `Part-12`.
pub fn split_label(word: &str) -> Option<(&str, u64)> {
    let (name, serial) = word.rsplit_once([' ', '-'])?;
    Some((name, serial.parse().ok()?))
}
