//! A shard's actors of one type: their states in one dense vector, and the runtime's record of each beside it.

use std::{any::Any, cell::Cell};

use super::{Cause, Simulated};
use crate::{
    base::{digest::hash_of, erased::Erased, error::Result, id::ActorId, random::hash_words},
    codec::{decode, encode, encode_checked},
    mail::payloads::Slabs,
};

/// The bits of [`Record::flags`]. Checkpoints store them.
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
    pub id: ActorId,
    pub stream: Cell<u64>,
    /// Its place among all actors of its type, on every shard.
    pub slot: u32,
    /// Which of its shard's epochs `sent` counts for, so that no pass over idle actors is needed to reset it.
    pub stamp: Cell<u32>,
    pub sent: Cell<u32>,
    pub flags: u8,
}

impl Record {
    #[inline]
    pub fn new(id: ActorId, slot: u32, seed: u64) -> Self {
        let stream = Cell::new(hash_words([seed, id.0]));
        Self { id, stream, slot, stamp: Cell::new(0), sent: Cell::new(0), flags: 0 }
    }
}

/// A lifecycle call that is owed to an actor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Hook {
    Started,
    Stopped,
}

/// The untyped half of a column.
#[derive(Default)]
pub(crate) struct Records {
    pub records: Vec<Record>,
    /// The ids from `first` on, `direct` of them, lie at index 0 on and all take mail: no lookup is needed for them.
    pub first: u64,
    direct: u64,
    /// How many would get `Tick`.
    pub awake: usize,
    pub touched: Vec<u32>,
    /// By slot.
    pub hooks: Vec<(u32, Hook, Cause)>,
}

impl Records {
    pub fn new(records: Vec<Record>) -> Self {
        let first = records.first().map_or(0, |record| record.id.0);
        let is_direct = |(record, id): &(&Record, u64)| record.id.0 == *id && record.flags & flag::NO_MAIL == 0;
        let ids = (0..).map(|index| first.wrapping_add(index));
        let direct = records.iter().zip(ids).take_while(is_direct).count() as u64;
        let awake = records.iter().filter(|record| record.flags & flag::NO_TICK == 0).count();
        Self { records, first, direct, awake, ..Self::default() }
    }

    #[inline]
    pub fn direct_index(&self, id: ActorId) -> Option<usize> {
        let index = id.0.wrapping_sub(self.first);
        (index < self.direct).then_some(index as usize)
    }

    pub fn push(&mut self, record: Record) {
        self.records.push(record);
        self.awake += 1;
    }

    pub fn set_flags(&mut self, index: usize, set: u8, clear: u8) {
        let flags = &mut self.records[index].flags;
        self.awake -= usize::from(*flags & flag::NO_TICK == 0);
        *flags = *flags & !clear | set;
        self.awake += usize::from(*flags & flag::NO_TICK == 0);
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
}

pub(crate) type Column = Erased<dyn AnyColumn>;

/// The typed half of a column: a `Vec<A>`.
pub(crate) trait AnyColumn: Any + Send {
    /// Hands each actor to the part that `parts` names for it, or drops it if that is out of range.
    fn deal(&mut self, parts: &mut dyn Iterator<Item = usize>, count: usize) -> Vec<Column>;
    fn retain(&mut self, keep: &[bool]);
    fn adopt(&mut self, newborns: &mut Slabs, kind: u16, index: u32);
    fn hash(&self, index: usize) -> Result<u64>;
    fn encode(&self, index: usize, out: &mut Vec<u8>) -> Result<()>;
    /// Encodes an actor that has to come back as it is.
    fn save(&self, index: usize, out: &mut Vec<u8>) -> Result<()>;
    fn decode(&mut self, bytes: &[u8]) -> Result<()>;
}

pub(crate) fn new_column<A: Simulated>() -> Column {
    Erased::new(Box::new(Vec::<A>::new()))
}

pub(crate) fn deal<T>(items: Vec<T>, parts: &mut dyn Iterator<Item = usize>, count: usize) -> Vec<Vec<T>> {
    let mut dealt: Vec<Vec<T>> = (0..count).map(|_| Vec::new()).collect();
    for (item, part) in items.into_iter().zip(parts) {
        if let Some(part) = dealt.get_mut(part) {
            part.push(item);
        }
    }
    dealt
}

/// Keeps the items whose flag is true, in order.
pub(crate) fn retain<T>(items: &mut Vec<T>, keep: impl IntoIterator<Item = bool>) {
    let mut keep = keep.into_iter();
    items.retain(|_| keep.next().expect("a flag for each item"));
}

impl<A: Simulated> AnyColumn for Vec<A> {
    fn deal(&mut self, parts: &mut dyn Iterator<Item = usize>, count: usize) -> Vec<Column> {
        deal(std::mem::take(self), parts, count).into_iter().map(|part| Column::new(Box::new(part))).collect()
    }

    fn retain(&mut self, keep: &[bool]) {
        retain(self, keep.iter().copied());
    }

    fn adopt(&mut self, newborns: &mut Slabs, kind: u16, index: u32) {
        self.push(newborns.typed::<A>(kind).take(index));
    }

    fn hash(&self, index: usize) -> Result<u64> {
        hash_of(&self[index])
    }

    fn encode(&self, index: usize, out: &mut Vec<u8>) -> Result<()> {
        encode(&self[index], out)
    }

    fn save(&self, index: usize, out: &mut Vec<u8>) -> Result<()> {
        encode_checked(&self[index], out)
    }

    fn decode(&mut self, mut bytes: &[u8]) -> Result<()> {
        decode(&mut bytes).map(|actor| self.push(actor))
    }
}
