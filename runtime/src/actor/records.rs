//! What the runtime keeps about each of a shard's actors, beside its state.

use std::cell::Cell;

use crate::{
    base::{id::ActorId, messages::Cause, order::retain, random::hash_words, rearrangement::Rearrangement},
    snapshot::population::DROPPED,
};

/// The bits of a record's flags. Checkpoints store them.
pub(crate) mod flag {
    /// It asked not to get `Tick`.
    pub const ASLEEP: u8 = 1;
    pub const SUSPENDED: u8 = 2;
    /// While suspended, its mail is dropped instead of held.
    pub const DROPS_MAIL: u8 = 4;
    pub const GONE: u8 = 8;
    /// It ran in this tick, so its view may have changed.
    pub const TOUCHED: u8 = 16;
    /// It is owed an `AfterMail`.
    pub const WANTS_AFTER_MAIL: u8 = 32;

    pub const NO_MAIL: u8 = SUSPENDED | GONE;
    pub const NO_TICK: u8 = NO_MAIL | ASLEEP;
}

#[derive(Clone)]
pub(crate) struct Record {
    id: ActorId,
    stream: Cell<u64>,
    /// Its place among all actors of its type, on every shard.
    slot: u32,
    /// Which of its shard's epochs `sent` counts for, so that no pass over idle actors is needed to reset it.
    epoch: Cell<u32>,
    sent: Cell<u32>,
    flags: u8,
}

impl Record {
    #[inline]
    pub fn new(id: ActorId, slot: u32, seed: u64) -> Self {
        Self::saved(id, slot, hash_words([seed, id.0]), 0)
    }

    #[inline]
    pub fn saved(id: ActorId, slot: u32, stream: u64, flags: u8) -> Self {
        Self { id, stream: Cell::new(stream), slot, epoch: Cell::new(0), sent: Cell::new(0), flags }
    }

    #[inline]
    pub fn id(&self) -> ActorId {
        self.id
    }

    #[inline]
    pub fn slot(&self) -> u32 {
        self.slot
    }

    /// The state of its random stream.
    #[inline]
    pub fn stream(&self) -> &Cell<u64> {
        &self.stream
    }

    #[inline]
    pub fn flags(&self) -> u8 {
        self.flags
    }

    /// How many messages and spawns it has made in an epoch, if any.
    #[inline]
    pub fn sent_in(&self, epoch: u32) -> Option<u32> {
        (self.epoch.get() == epoch).then(|| self.sent.get())
    }

    /// Counts one more, and returns how many came before it.
    #[inline]
    pub fn count_one(&self, epoch: u32) -> u32 {
        let before = if self.epoch.replace(epoch) == epoch { self.sent.get() } else { 0 };
        self.sent.set(before.wrapping_add(1));
        before
    }
}

/// A lifecycle call that is owed to an actor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Hook {
    Started,
    Stopped,
}

/// The records of one actor type, in the order of its column.
#[derive(Default)]
pub(crate) struct Records {
    records: Vec<Record>,
    /// The ids from `first` on, `direct` of them, lie at index 0 on and all take mail: no lookup is needed for them.
    first: u64,
    direct: u64,
    /// How many would get `Tick`.
    awake: usize,
    /// A bit for each of those.
    awake_bits: Vec<u64>,
    /// Whether every actor ran in this tick, whatever `touched` lists.
    is_all_touched: bool,
    touched: Vec<u32>,
    hooks: Vec<(u32, Hook, Cause)>,
}

impl Records {
    pub fn new(records: Vec<Record>) -> Self {
        let first = records.first().map_or(0, |record| record.id.0);
        let is_direct = |(record, id): &(&Record, u64)| record.id.0 == *id && record.flags & flag::NO_MAIL == 0;
        let ids = (0..).map(|index| first.wrapping_add(index));
        let direct = records.iter().zip(ids).take_while(is_direct).count() as u64;
        let add_bit = |word: u64, record: &Record| word << 1 | u64::from(record.flags & flag::NO_TICK == 0);
        let awake_bits: Vec<u64> = records.chunks(64).map(|records| records.iter().rev().fold(0, add_bit)).collect();
        let awake = awake_bits.iter().map(|word| word.count_ones() as usize).sum();
        Self { records, first, direct, awake, awake_bits, ..Self::default() }
    }

    #[inline]
    pub fn all(&self) -> &[Record] {
        &self.records
    }

    /// The ids that lie at index 0 on and all take mail: the first, and how many.
    #[inline]
    pub fn direct_ids(&self) -> (u64, u64) {
        (self.first, self.direct)
    }

    #[inline]
    pub fn has_awake(&self) -> bool {
        self.awake > 0
    }

    /// The first index from `from` on whose actor would get `Tick`, or else one past the last.
    pub fn next_awake(&self, from: usize) -> usize {
        let rest_of_word = self.awake_bits[from / 64] >> (from % 64);
        if rest_of_word != 0 {
            return from + rest_of_word.trailing_zeros() as usize;
        }
        let mut later = self.awake_bits.iter().enumerate().skip(from / 64 + 1);
        let found = later.find(|(_, word)| **word != 0);
        found.map_or(self.records.len(), |(at, word)| at * 64 + word.trailing_zeros() as usize)
    }

    pub fn push(&mut self, record: Record) {
        let index = self.records.len();
        self.awake_bits.resize(index / 64 + 1, 0);
        self.awake_bits[index / 64] |= u64::from(record.flags & flag::NO_TICK == 0) << (index % 64);
        self.awake += usize::from(record.flags & flag::NO_TICK == 0);
        self.records.push(record);
    }

    pub fn set_flags(&mut self, index: usize, set: u8, clear: u8) {
        let flags = &mut self.records[index].flags;
        let was_awake = *flags & flag::NO_TICK == 0;
        *flags = *flags & !clear | set;
        let is_awake = *flags & flag::NO_TICK == 0;
        self.awake = self.awake + usize::from(is_awake) - usize::from(was_awake);
        self.awake_bits[index / 64] ^= u64::from(is_awake != was_awake) << (index % 64);
        if set & flag::NO_MAIL != 0 {
            self.direct = self.direct.min(index as u64);
        }
    }

    #[inline]
    pub fn touch(&mut self, index: usize) {
        let flags = &mut self.records[index].flags;
        if *flags & flag::TOUCHED == 0 {
            *flags |= flag::TOUCHED;
            self.touched.push(index as u32);
        }
    }

    /// Touches all at once if all are about to get `Tick`, and tells whether they are.
    pub fn touch_all_if_awake(&mut self) -> bool {
        self.is_all_touched |= self.awake == self.records.len();
        self.is_all_touched
    }

    pub fn touched_count(&self) -> usize {
        if self.is_all_touched { self.records.len() } else { self.touched.len() }
    }

    /// Visits the actors that ran since the last call, each with its index.
    #[inline]
    pub fn drain_touched(&mut self, mut visit: impl FnMut(usize, &Record)) {
        self.touched.iter().for_each(|&index| self.records[index as usize].flags &= !flag::TOUCHED);
        for at in 0..self.touched_count() {
            let index = if self.is_all_touched { at } else { self.touched[at] as usize };
            visit(index, &self.records[index]);
        }
        self.is_all_touched = false;
        self.touched.clear();
    }

    /// Each with its actor's slot.
    pub fn hooks(&self) -> &[(u32, Hook, Cause)] {
        &self.hooks
    }

    pub fn owe(&mut self, slot: u32, hook: Hook, cause: Cause) {
        self.hooks.push((slot, hook, cause));
    }

    /// In order of slot.
    pub fn take_hooks(&mut self) -> Vec<(u32, Hook, Cause)> {
        self.hooks.sort_by_key(|&(slot, ..)| slot);
        std::mem::take(&mut self.hooks)
    }

    /// Those of the actors in the chosen slots.
    pub fn take_hooks_of(&mut self, is_chosen: impl Fn(u32) -> bool) -> Vec<(u32, Hook, Cause)> {
        self.hooks.extract_if(.., |&mut (slot, ..)| is_chosen(slot)).collect()
    }

    pub fn rearrange(&mut self, plan: &Rearrangement) {
        let Self { mut records, hooks, .. } = std::mem::take(self);
        plan.apply(&mut records);
        *self = Self { hooks, ..Self::new(records) };
    }

    /// For when the shard's count of epochs starts over.
    pub fn forget_epochs(&mut self) {
        self.records.iter().for_each(|record| record.epoch.set(0));
    }

    /// Follows a compaction of the roster, and tells which records it has kept.
    pub fn compact(&mut self, new_slots: &[u32]) -> Vec<bool> {
        let Self { mut records, mut hooks, .. } = std::mem::take(self);
        records.iter_mut().for_each(|record| record.slot = new_slots[record.slot as usize]);
        hooks.iter_mut().for_each(|(slot, ..)| *slot = new_slots[*slot as usize]);
        let keep: Vec<bool> = records.iter().map(|record| record.slot != DROPPED).collect();
        retain(&mut records, keep.iter().copied());
        *self = Self { hooks, ..Self::new(records) };
        keep
    }
}
