//! Who exists: every actor's type, slot and status. Each process holds all of it.

use std::collections::{BTreeMap, hash_map::Entry};

use serde::{Deserialize, Serialize};

use super::numbered::Numbered;
use super::owners::{Owner, Owners};
use crate::base::{
    id::{ActorId, IdMap},
    order::{Place, Placement, retain},
    random::Random,
};

/// The new slot of an actor that compaction dropped.
pub(crate) const DROPPED: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Status {
    Live,
    Suspended,
    /// Removed, but not to be dropped yet: it may still be owed its `stopped`.
    Leaving,
    Gone,
}

/// The actors of one type, by slot.
#[derive(Default)]
pub(crate) struct Roster {
    ids: Vec<ActorId>,
    status: Vec<Status>,
    live: usize,
    gone: usize,
    /// Whether the ids do not simply count up from the first.
    scattered: bool,
    /// Each actor's index in its shard's column; empty while there is one shard, where that is the slot.
    indices: Vec<u32>,
    per_shard: Vec<u32>,
    /// What people call the spawned actors by. They follow the first actors, which go by their ids.
    serials: Vec<u64>,
    last_serial: u64,
}

impl Roster {
    #[inline]
    pub fn ids(&self) -> &[ActorId] {
        &self.ids
    }

    #[inline]
    pub fn id(&self, slot: u32) -> ActorId {
        self.ids[slot as usize]
    }

    /// The 12 of `Part 12`. Newborns count on from the last actor of their type.
    pub fn serial(&self, slot: u32) -> u64 {
        let spawned = (slot as usize).checked_sub(self.ids.len() - self.serials.len());
        spawned.map_or(self.id(slot).0, |index| self.serials[index])
    }

    /// The spawned actors' serials and then the last one given, each less the one before it.
    pub fn serial_steps(&self) -> Vec<u64> {
        let mut before = 0;
        let serials = self.serials.iter().chain([&self.last_serial]);
        serials.map(|&serial| serial.wrapping_sub(std::mem::replace(&mut before, serial))).collect()
    }

    pub fn statuses(&self) -> &[Status] {
        &self.status
    }

    #[inline]
    pub fn live(&self) -> usize {
        self.live
    }

    /// The slots of the live and the suspended.
    pub fn present_slots(&self) -> impl Iterator<Item = u32> + '_ {
        let slots = (0..).zip(&self.status);
        slots.filter(|(_, status)| matches!(status, Status::Live | Status::Suspended)).map(|(slot, _)| slot)
    }

    #[inline]
    pub fn is_live(&self, slot: u32) -> bool {
        self.status[slot as usize] == Status::Live
    }

    #[inline]
    pub fn index_of(&self, slot: u32) -> usize {
        self.indices.get(slot as usize).copied().unwrap_or(slot) as usize
    }

    pub fn count_on(&self, shard: usize) -> usize {
        if self.indices.is_empty() { self.ids.len() } else { self.per_shard[shard] as usize }
    }

    pub fn live_slots(&self) -> impl Iterator<Item = u32> + Clone + '_ {
        (0..self.ids.len() as u32).filter(|&slot| self.is_live(slot))
    }

    #[inline]
    pub fn random(&self, rng: Random<'_>) -> Option<ActorId> {
        // A checkpoint does not hold `scattered`, so both ways must draw the same. For no ids, neither draws.
        if self.ids.is_empty() || (self.live == self.ids.len() && !self.scattered) {
            return self.ids.first().map(|first| ActorId(first.0 + rng.below(self.live) as u64));
        }
        self.random_slot(rng).map(|slot| self.ids[slot as usize])
    }

    fn random_slot(&self, rng: Random<'_>) -> Option<u32> {
        // Compaction bounds the share that is gone, but nearly all may be suspended.
        let tries = if self.live * 64 >= self.ids.len() && self.live > 0 { 256 } else { 0 };
        let mut draws = (0..tries).map(|_| rng.below(self.ids.len()) as u32);
        draws.find(|&slot| self.is_live(slot)).or_else(|| self.live_slots().nth(rng.below(self.live)))
    }

    /// `owners` overrule the placement.
    fn index_from(&mut self, slot: usize, placement: Placement, owners: Option<&[Owner]>) {
        if placement.shards() == 1 {
            return;
        }
        if slot == 0 {
            self.indices.clear();
            self.per_shard = vec![0; placement.shards()];
        }
        for (slot, &id) in self.ids.iter().enumerate().skip(slot) {
            let shard = owners.map_or_else(|| placement.shard_of(id), |owners| owners[slot].shard());
            let count = &mut self.per_shard[shard];
            self.indices.push(*count);
            *count += 1;
        }
    }
}

pub(crate) struct Population {
    rosters: Vec<Roster>,
    numbered: Numbered,
    spawned: IdMap<Place>,
    holders: BTreeMap<ActorId, ActorId>,
    leaving: Vec<ActorId>,
    placement: Placement,
    /// Set where the run is divided into regions.
    owners: Option<Box<Owners>>,
}

impl Population {
    /// No actors yet, in a world whose first `numbered` ids are taken.
    pub fn new(kinds: usize, numbered: usize) -> Self {
        Self {
            rosters: (0..kinds).map(|_| Roster::default()).collect(),
            numbered: Numbered::new(numbered),
            spawned: IdMap::default(),
            holders: BTreeMap::new(),
            leaving: Vec::new(),
            placement: Placement::new(1, 0),
            owners: None,
        }
    }

    /// How many actors the world started with.
    pub fn numbered(&self) -> usize {
        self.numbered.count()
    }

    /// By actor type.
    pub fn rosters(&self) -> &[Roster] {
        &self.rosters
    }

    pub(super) fn add_roster(&mut self) {
        self.rosters.push(Roster::default());
    }

    #[inline]
    pub fn placement(&self) -> Placement {
        self.placement
    }

    /// The shard that holds an actor, or that gets the mail for an id that none has.
    #[inline]
    pub fn shard_of(&self, id: ActorId) -> usize {
        match &self.owners {
            None => self.placement.shard_of(id),
            Some(owners) => self.shard_among(owners, id),
        }
    }

    #[inline(never)]
    fn shard_among(&self, owners: &Owners, id: ActorId) -> usize {
        self.place(id).and_then(|place| owners.get(place)).map_or_else(|| self.placement.shard_of(id), Owner::shard)
    }

    /// Who suspended each suspended actor.
    pub fn holders(&self) -> &BTreeMap<ActorId, ActorId> {
        &self.holders
    }

    pub fn set_holder(&mut self, held: ActorId, holder: ActorId) {
        self.holders.insert(held, holder);
    }

    #[inline]
    pub fn roster(&self, kind: u16) -> &Roster {
        &self.rosters[usize::from(kind)]
    }

    /// Where an actor is, whatever its status, until compaction forgets it.
    #[inline]
    pub fn place(&self, id: ActorId) -> Option<Place> {
        if id.0 < ActorId::SPAWNED { self.numbered.get(id.0) } else { self.spawned.get(&id).copied() }
    }

    #[inline]
    pub fn status(&self, place: Place) -> Status {
        self.roster(place.kind).status[place.slot as usize]
    }

    #[inline]
    pub fn live_place(&self, id: ActorId) -> Option<Place> {
        self.place(id).filter(|&place| self.status(place) == Status::Live)
    }

    /// Where an actor is, if it is live or suspended.
    pub fn present_place(&self, id: ActorId) -> Option<Place> {
        self.place(id).filter(|&place| matches!(self.status(place), Status::Live | Status::Suspended))
    }

    pub fn live(&self) -> usize {
        self.rosters.iter().map(|roster| roster.live).sum()
    }

    /// Adds live actors with the next numbers, unless memory is short. Only for before the population is spread.
    pub fn add_numbered(&mut self, kind: u16, count: usize) -> bool {
        let roster = &mut self.rosters[usize::from(kind)];
        let first = self.numbered.count() as u64;
        if roster.ids.try_reserve(count).and(roster.status.try_reserve(count)).is_err() {
            return false;
        }
        let place = Place { kind, slot: roster.ids.len() as u32 };
        roster.scattered |= count > 0 && roster.ids.last().is_some_and(|last| last.0 + 1 != first);
        roster.ids.extend((first..first + count as u64).map(ActorId));
        roster.status.resize(roster.ids.len(), Status::Live);
        roster.live += count;
        roster.last_serial = roster.ids.last().map_or(0, |last| last.0);
        self.numbered.insert(first as usize..first as usize + count, place);
        true
    }

    /// Adds a live actor, unless its id is taken.
    #[inline]
    pub fn add(&mut self, id: ActorId, kind: u16) -> Option<Place> {
        let roster = &mut self.rosters[usize::from(kind)];
        let place = Place { kind, slot: roster.ids.len() as u32 };
        match id.number().map(|number| number as usize) {
            Some(number) if number >= self.numbered.count() || self.numbered.get(id.0).is_some() => return None,
            Some(number) => self.numbered.insert(number..number + 1, place),
            None => match self.spawned.entry(id) {
                Entry::Vacant(entry) => *entry.insert(place) = place,
                Entry::Occupied(_) => return None,
            },
        }
        roster.scattered |= roster.ids.last().is_some_and(|last| last.0.checked_add(1) != Some(id.0));
        roster.last_serial = id.number().unwrap_or(roster.last_serial.wrapping_add(1));
        if id.number().is_none() {
            roster.serials.push(roster.last_serial);
        }
        roster.ids.push(id);
        roster.status.push(Status::Live);
        roster.live += 1;
        let owners = self.owners.as_mut().and_then(|owners| owners.of_kind(kind)).map(|owners| {
            owners.push(Owner::new(self.placement.shard_of(id), false));
            &owners[..]
        });
        roster.index_from(place.slot as usize, self.placement, owners);
        Some(place)
    }

    /// Takes what [`Roster::serial_steps`] gave, and tells whether it fits.
    pub fn restore_serials(&mut self, kind: u16, steps: &[u64]) -> bool {
        let roster = &mut self.rosters[usize::from(kind)];
        let mut sum = 0u64;
        for (serial, step) in roster.serials.iter_mut().chain([&mut roster.last_serial]).zip(steps) {
            sum = sum.wrapping_add(*step);
            *serial = sum;
        }
        steps.len() == roster.serials.len() + 1
    }

    pub fn set_status(&mut self, place: Place, status: Status) {
        let roster = &mut self.rosters[usize::from(place.kind)];
        let before = std::mem::replace(&mut roster.status[place.slot as usize], status);
        roster.live = roster.live + usize::from(status == Status::Live) - usize::from(before == Status::Live);
        roster.gone += usize::from(status == Status::Gone);
        let id = roster.ids[place.slot as usize];
        if before == Status::Suspended {
            self.holders.remove(&id);
        }
        if status == Status::Leaving {
            self.leaving.push(id);
        }
    }

    /// Marks as gone those removed in an earlier tick, whose `stopped` has run by now.
    pub fn mark_leavers_gone(&mut self) {
        for id in std::mem::take(&mut self.leaving) {
            let place = self.place(id).expect("a leaving actor is not dropped");
            self.set_status(place, Status::Gone);
        }
    }

    pub fn spread(&mut self, placement: Placement) {
        self.placement = placement;
        self.rosters.iter_mut().for_each(|roster| roster.index_from(0, placement, None));
    }

    /// Closes a roster's gaps once they are a third of it, and returns each old slot's new one.
    pub fn compact(&mut self, kind: u16) -> Option<Vec<u32>> {
        let roster = &mut self.rosters[usize::from(kind)];
        if roster.gone * 3 <= roster.ids.len() {
            return None;
        }
        let mut kept = 0;
        let mut new_slots = Vec::with_capacity(roster.ids.len());
        for (&id, &status) in roster.ids.iter().zip(&roster.status) {
            let slot = if status == Status::Gone { DROPPED } else { kept };
            kept += u32::from(slot != DROPPED);
            match id.number() {
                Some(number) => self.numbered.shift(number, (slot != DROPPED).then_some(slot)),
                None if slot == DROPPED => drop(self.spawned.remove(&id)),
                None => drop(self.spawned.insert(id, Place { kind, slot })),
            }
            new_slots.push(slot);
        }
        let first_spawned = roster.ids.len() - roster.serials.len();
        compact(&mut roster.serials, &new_slots[first_spawned..]);
        compact(&mut roster.ids, &new_slots);
        compact(&mut roster.status, &new_slots);
        roster.gone = 0;
        roster.scattered = true;
        let owners = self.owners.as_mut().and_then(|owners| owners.of_kind(kind)).map(|owners| {
            compact(owners, &new_slots);
            &owners[..]
        });
        roster.index_from(0, self.placement, owners);
        Some(new_slots)
    }
}

/// In a run that is divided into regions.
impl Population {
    #[inline]
    pub fn owners(&self) -> Option<&Owners> {
        self.owners.as_deref()
    }

    pub fn owners_mut(&mut self) -> Option<&mut Owners> {
        self.owners.as_deref_mut()
    }

    pub(super) fn set_owners(&mut self, owners: Owners) {
        self.owners = Some(Box::new(owners));
    }

    /// Whether an actor is in this process, or will be when it is born.
    pub fn holds(&self, id: ActorId) -> bool {
        self.owners().is_none_or(|owners| owners.has_shard(self.shard_of(id)))
    }

    /// Notes the order of a shard's actors of a type. Only those of a process's own shards are ever asked for.
    pub fn index_shard(&mut self, kind: u16, shard: usize, slots: impl ExactSizeIterator<Item = u32>) {
        let roster = &mut self.rosters[usize::from(kind)];
        roster.per_shard[shard] = slots.len() as u32;
        (0..).zip(slots).for_each(|(index, slot)| roster.indices[slot as usize] = index);
    }
}

/// Applies a compaction to values kept by slot. There may be fewer values than slots.
pub(crate) fn compact<T>(by_slot: &mut Vec<T>, new_slots: &[u32]) {
    retain(by_slot, new_slots.iter().map(|&slot| slot != DROPPED));
}
