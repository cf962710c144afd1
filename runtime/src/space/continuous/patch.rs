//! Mending an index when few of its points have changed. The outcome is the index that a rebuild would give.

use super::{
    index::{Block, Index, LANES, NO_CELL, cell_of, table_bits},
    point::Point,
};
use crate::snapshot::population::Roster;

/// Patching pays while no more than one point in so many changes.
const POINTS_PER_CHANGE: usize = 16;

/// How many entries can be shifted in about half the time that a rebuild takes for a point.
const SHIFTS_PER_POINT: usize = 4;

/// The actors of one type whose point or status changed in a tick.
#[derive(Default)]
pub(super) struct Changed<const D: usize> {
    /// Each slot with the point that it had. One may come several times.
    listed: Vec<(u32, Point<D>)>,
    /// Whether there were more than those.
    is_many: bool,
}

impl<const D: usize> Changed<D> {
    pub fn all() -> Self {
        Self { listed: Vec::new(), is_many: true }
    }

    pub fn is_any(&self) -> bool {
        self.is_many || !self.listed.is_empty()
    }

    /// `actors` is how many the type has.
    #[inline]
    pub fn add(&mut self, slot: u32, before: Point<D>, actors: usize) {
        if self.listed.len() * POINTS_PER_CHANGE < actors {
            self.listed.push((slot, before));
        } else {
            self.is_many = true;
        }
    }
}

impl<const D: usize> Index<D> {
    /// Tells whether that was enough. If not, the index has to be rebuilt.
    #[must_use]
    pub(super) fn patch(&mut self, changed: &Changed<D>, points: &[Point<D>], roster: &Roster) -> bool {
        let keeps_spans = |&(slot, before): &(u32, Point<D>)| self.keeps_spans(before, points[slot as usize]);
        // One that was never built has no scales.
        if changed.is_many || self.slots.is_empty() || !changed.listed.iter().all(keeps_spans) {
            return false;
        }
        let bits = table_bits(self.slots.len());
        let mut shifted = 0;
        self.cells.resize(points.len(), NO_CELL);
        for &(slot, _) in &changed.listed {
            if shifted > SHIFTS_PER_POINT * points.len() {
                return false;
            }
            shifted += self.relocate(slot, cell_of(&self.scales, points, roster, slot), points[slot as usize]);
        }
        table_bits(self.slots.len()) == bits
    }

    fn keeps_spans(&self, Point(before): Point<D>, Point(after): Point<D>) -> bool {
        self.spans.iter().enumerate().all(|(axis, span)| {
            let (from, to) = (before[axis], after[axis]);
            // No point is NaN, and so neither on the rim nor beyond it.
            span.is_none_or(|(low, high)| from == to || !(from == low || from == high || to < low || to > high))
        })
    }

    /// Returns how many entries had to make way. An actor that is not in the space counts as lying after the last cell.
    fn relocate(&mut self, slot: u32, cell: u32, Point(point): Point<D>) -> usize {
        let before = std::mem::replace(&mut self.cells[slot as usize], cell);
        if before == NO_CELL && cell == NO_CELL {
            return 0;
        }
        let from = self.place_in(before, slot);
        let to = self.place_in(cell, slot) - usize::from(cell > before);
        if before == NO_CELL {
            self.set_length(self.slots.len() + 1);
        }
        let mut shift = |entry: usize, source: usize| self.set(entry, self.slots[source], self.point(source));
        if from < to {
            (from..to).for_each(|entry| shift(entry, entry + 1));
        } else {
            (to..from).rev().for_each(|entry| shift(entry + 1, entry));
        }
        if cell == NO_CELL {
            self.set_length(self.slots.len() - 1);
        } else {
            self.set(to, slot, point);
        }

        let last = self.starts.len() - 1;
        let between = before.min(cell) as usize + 1..=(before.max(cell) as usize).min(last);
        let step = if before < cell { -1 } else { 1 };
        let starts = &mut self.starts[between];
        starts.iter_mut().for_each(|start| *start = start.wrapping_add_signed(step));
        from.abs_diff(to) + starts.len() / 8
    }

    /// The entry of a slot in a cell, or of the first that comes after it.
    fn place_in(&self, cell: u32, slot: u32) -> usize {
        if cell == NO_CELL {
            return self.slots.len();
        }
        let start = self.starts[cell as usize] as usize;
        let end = self.starts[cell as usize + 1] as usize;
        start + self.slots[start..end].partition_point(|&other| other < slot)
    }

    #[inline]
    fn set(&mut self, entry: usize, slot: u32, point: [f64; D]) {
        self.slots[entry] = slot;
        let block = &mut self.blocks[entry / LANES].0;
        (0..D).for_each(|axis| block[axis][entry % LANES] = point[axis]);
    }

    fn set_length(&mut self, entries: usize) {
        self.slots.resize(entries, 0);
        self.blocks.resize(entries.div_ceil(LANES), Block([[0.0; LANES]; D]));
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::{
        Random,
        base::{order::Place, parallel::Serial},
        snapshot::population::{Population, Status},
        space::Space,
    };

    fn contents(index: &Index<2>) -> impl PartialEq + std::fmt::Debug + use<> {
        let points: Vec<_> = (0..index.slots.len()).map(|entry| index.point(entry)).collect();
        let scales = index.scales.map(|scale| (scale.bits, scale.cell(1e6)));
        (scales, index.starts.clone(), index.slots.clone(), points)
    }

    #[test]
    fn a_patched_index_is_the_rebuilt_one() {
        let state = Cell::new(3);
        let rng = Random(&state);
        for space in [Space::torus([50.0; 2]).typical_radius(2.0), Space::unbounded()] {
            let mut population = Population::new(1, 0);
            assert!(population.add_numbered(0, 160));
            let anywhere = || Point([(); 2].map(|()| rng.range(0.0..50.0)));
            let mut points: Vec<_> = (0..150).map(|_| anywhere()).collect();
            let mut index = Index::default();
            index.rebuild(&space, &points, population.roster(0), &Serial);
            let mut patched = 0;
            for _ in 0..1500 {
                let mut changed = Changed::default();
                for _ in 0..rng.range(1..5) {
                    let slot = rng.below(160);
                    points.resize(points.len().max(slot + 1), Point::NONE);
                    changed.add(slot as u32, points[slot], 160);
                    // About 128 stay in the index, where the size of its table changes.
                    let status = if rng.chance(0.9) { Status::Live } else { Status::Suspended };
                    population.set_status(Place { kind: 0, slot: slot as u32 }, status);
                    points[slot] = match points[slot].get() {
                        _ if rng.chance(0.1) => Point::NONE,
                        Some(point) if rng.chance(0.6) => Point(point.map(|at| (at + rng.unit()) % 50.0)),
                        _ => anywhere(),
                    };
                }
                let mut fresh = Index::default();
                fresh.rebuild(&space, &points, population.roster(0), &Serial);
                if index.patch(&changed, &points, population.roster(0)) {
                    assert_eq!(contents(&index), contents(&fresh));
                    patched += 1;
                } else {
                    index = fresh;
                }
            }
            assert!((1000..1500).contains(&patched), "{patched} were patched");
        }
    }
}
