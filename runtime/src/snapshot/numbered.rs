//! Where the actors are that a world started with, whose ids count up from 0.

use std::ops::Range;

use crate::base::order::Place;

/// With more runs than this, a table is faster to look in.
const MOST_RUNS: usize = 4;

/// Consecutive ids in consecutive slots.
struct Run {
    first: usize,
    length: usize,
    place: Place,
}

/// A few runs, which take no memory to speak of, until an actor's slot shifts. From then on it is a table.
#[derive(Default)]
pub(super) struct Numbered {
    count: usize,
    runs: Vec<Run>,
    /// By id.
    table: Vec<Place>,
}

const NOWHERE: Place = Place { kind: 0, slot: u32::MAX };

impl Numbered {
    /// So many ids, none of which has a place yet.
    pub fn new(count: usize) -> Self {
        Self { count, ..Self::default() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn get(&self, number: u64) -> Option<Place> {
        let number = usize::try_from(number).ok()?;
        if let Some(&place) = self.table.get(number) {
            return (place.slot != NOWHERE.slot).then_some(place);
        }
        let run = self.runs.iter().find(|run| number.wrapping_sub(run.first) < run.length)?;
        Some(Place { kind: run.place.kind, slot: run.place.slot + (number - run.first) as u32 })
    }

    /// Gives ids that have no place consecutive slots, from `place` on.
    pub fn insert(&mut self, numbers: Range<usize>, place: Place) {
        self.count = self.count.max(numbers.end);
        let is_continued = |run: &&mut Run| {
            let next = Place { kind: run.place.kind, slot: run.place.slot + run.length as u32 };
            run.first + run.length == numbers.start && next == place
        };
        if let Some(last) = self.runs.last_mut().filter(is_continued) {
            last.length += numbers.len();
            return;
        }
        self.runs.push(Run { first: numbers.start, length: numbers.len(), place });
        if !self.table.is_empty() || self.runs.len() > MOST_RUNS {
            self.tabulate();
        }
    }

    /// Moves an actor to another slot, or with None forgets it.
    pub fn shift(&mut self, number: u64, slot: Option<u32>) {
        self.tabulate();
        self.table[number as usize].slot = slot.unwrap_or(NOWHERE.slot);
    }

    fn tabulate(&mut self) {
        self.table.resize(self.count, NOWHERE);
        for Run { first, length, place } in self.runs.drain(..) {
            (place.slot..).zip(&mut self.table[first..][..length]).for_each(|(slot, at)| *at = Place { slot, ..place });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::hash_words;

    #[test]
    fn it_answers_as_a_plain_table_does() {
        for seed in 0..50 {
            let draw = |step: u64, below: u64| (hash_words([seed, step]) % below) as usize;
            let mut numbered = Numbered::default();
            let mut plain = Vec::new();
            let mut slots = [0; 2];
            for step in (0..60).step_by(3) {
                let kind = draw(step, 2);
                let length = draw(step + 1, 4);
                let place = Place { kind: kind as u16, slot: slots[kind] };
                numbered.insert(plain.len()..plain.len() + length, place);
                plain.extend((place.slot..).take(length).map(|slot| Some(Place { slot, ..place })));
                slots[kind] += length as u32;
                if draw(step + 2, 12) == 0 && !plain.is_empty() {
                    numbered.shift(0, None);
                    plain[0] = None;
                }
                assert!((0..99).all(|number| numbered.get(number as u64) == plain.get(number).copied().flatten()));
            }
        }
    }
}
