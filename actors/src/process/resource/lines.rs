//! Who waits for what. Joining, leaving and finding the first each cost O(log n).

use std::{
    borrow::Cow,
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use lockstep_runtime::{ActorId, state};

use super::{
    handles::{Batch, Claim, Container, Gauge},
    mail::{Alternative, Category, Want},
};
use crate::process::stored::{Few, pairs};

/// What all in a line wait for. Each set of units that is ever claimed has a line of its own.
#[state]
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Subject {
    Seize(Claim),
    Take(Container),
    Put(Container),
    Fetch(u16),
    Deposit(u16),
    /// With whether the gauge has to rise.
    Until(Gauge, bool),
    Batch(Batch),
}

/// A place in a line. The greatest is served first.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    pub priority: u64,
    pub ticket: Reverse<u64>,
}

/// Names a waiter, until it leaves.
#[state]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    slot: u32,
    generation: u32,
}

#[state]
pub(super) struct Waiter {
    pub owner: ActorId,
    pub since: u64,
    pub category: Category,
    pub tag: Option<u32>,
    pub places: Places,
}

/// The lines that a waiter is in. The common cases allocate nothing, since there may be millions.
#[state]
pub(super) enum Places {
    Claim {
        line: u32,
        branch: u8,
    },
    /// For units that were taken from it.
    Restore {
        line: u32,
    },
    #[expect(clippy::box_collection, reason = "it halves the size of each waiter")]
    Other(Box<Vec<(u32, Alternative)>>),
    /// To take from a container, or to put into it.
    Amount {
        line: u32,
        branch: u8,
        amount: f64,
    },
}

impl Places {
    #[inline]
    pub fn lines(&self) -> Few<u32> {
        match self {
            Self::Claim { line, .. } | Self::Amount { line, .. } | Self::Restore { line } => Few::One(*line),
            Self::Other(places) => places.iter().map(|(line, _)| *line).collect(),
        }
    }

    /// What it wants from a line other than a claim's.
    pub fn alternative_in(&self, line: u32, lines: &Lines) -> Cow<'_, Alternative> {
        match (self, lines.subject(line)) {
            (&Self::Amount { branch, amount, .. }, &Subject::Take(container)) => {
                Cow::Owned(Alternative { want: Want::Take(container, amount), branch })
            }
            (&Self::Amount { branch, amount, .. }, &Subject::Put(container)) => {
                Cow::Owned(Alternative { want: Want::Put(container, amount), branch })
            }
            (Self::Other(places), _) => {
                Cow::Borrowed(&places.iter().find(|(own, _)| *own == line).expect("it is in that line").1)
            }
            _ => unreachable!("a claim is its line's subject"),
        }
    }
}

#[state]
struct Line {
    subject: Subject,
    /// Those who have left stay here until they surface or are swept.
    entries: BinaryHeap<(Rank, Key)>,
    length: u32,
}

#[state]
#[derive(Default)]
pub(super) struct Lines {
    lines: Vec<Line>,
    waiters: Vec<Option<Waiter>>,
    generations: Vec<u32>,
    free_slots: Vec<u32>,
    /// With whether a batch is then to start, instead of the waiter leaving.
    deadlines: BinaryHeap<Reverse<(u64, Key, bool)>>,
    #[serde(with = "pairs")]
    by_tag: BTreeMap<(ActorId, u32), Key>,
}

impl Lines {
    pub fn add_line(&mut self, subject: Subject) -> u32 {
        self.lines.push(Line { subject, entries: BinaryHeap::new(), length: 0 });
        self.lines.len() as u32 - 1
    }

    #[inline]
    pub fn subject(&self, line: u32) -> &Subject {
        &self.lines[line as usize].subject
    }

    #[inline]
    pub fn length(&self, line: u32) -> u32 {
        self.lines[line as usize].length
    }

    /// Adds a waiter, with its rank in each of its lines.
    pub fn join(&mut self, waiter: Waiter, mut rank_in: impl FnMut(usize) -> Rank) -> Key {
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.waiters.push(None);
            self.generations.push(0);
            self.waiters.len() as u32 - 1
        });
        let key = Key { slot, generation: self.generations[slot as usize] };
        for (place, &line) in waiter.places.lines().iter().enumerate() {
            let line = &mut self.lines[line as usize];
            line.entries.push((rank_in(place), key));
            line.length += 1;
        }
        if let Some(tag) = waiter.tag {
            self.by_tag.insert((waiter.owner, tag), key);
        }
        self.waiters[slot as usize] = Some(waiter);
        key
    }

    pub fn leave(&mut self, key: Key) -> Waiter {
        let waiter = self.waiters[key.slot as usize].take().expect("the key is of one that waits");
        self.generations[key.slot as usize] = key.generation.wrapping_add(1);
        self.free_slots.push(key.slot);
        let generations = &self.generations;
        for &line in waiter.places.lines().iter() {
            let Line { entries, length, .. } = &mut self.lines[line as usize];
            *length -= 1;
            while entries.peek().is_some_and(|(_, key)| !key.is_current(generations)) {
                entries.pop();
            }
            if entries.len() > 32 + 2 * *length as usize {
                entries.retain(|(_, key)| key.is_current(generations));
            }
        }
        while self.deadlines.peek().is_some_and(|Reverse((_, key, _))| !key.is_current(generations)) {
            self.deadlines.pop();
        }
        if self.deadlines.len() > 32 + 4 * (self.waiters.len() - self.free_slots.len()) {
            self.deadlines.retain(|Reverse((_, key, _))| key.is_current(generations));
        }
        if let Some(tag) = waiter.tag {
            self.by_tag.remove(&(waiter.owner, tag));
        }
        waiter
    }

    #[inline]
    pub fn first(&self, line: u32) -> Option<(Rank, Key)> {
        self.lines[line as usize].entries.peek().copied()
    }

    /// All in a line, in no order.
    pub fn members(&self, line: u32) -> impl Iterator<Item = (Rank, Key)> {
        self.lines[line as usize].entries.iter().copied().filter(|(_, key)| key.is_current(&self.generations))
    }

    #[inline]
    pub fn waiter(&self, key: Key) -> &Waiter {
        self.waiters[key.slot as usize].as_ref().expect("the key is of one that waits")
    }

    pub fn all(&self) -> impl Iterator<Item = (Key, &Waiter)> {
        let slots = (0..).zip(self.waiters.iter().zip(&self.generations));
        slots.filter_map(|(slot, (waiter, &generation))| Some((Key { slot, generation }, waiter.as_ref()?)))
    }

    pub fn tagged(&self, owner: ActorId, tag: u32) -> Option<Key> {
        self.by_tag.get(&(owner, tag)).copied()
    }

    pub fn add_deadline(&mut self, tick: u64, key: Key, starts_batch: bool) {
        self.deadlines.push(Reverse((tick, key, starts_batch)));
    }

    /// The earliest, which stays until its waiter leaves.
    #[inline]
    pub fn next_deadline(&self) -> Option<(u64, Key, bool)> {
        self.deadlines.peek().map(|Reverse(deadline)| *deadline)
    }
}

impl Key {
    #[inline]
    fn is_current(self, generations: &[u32]) -> bool {
        generations[self.slot as usize] == self.generation
    }
}
