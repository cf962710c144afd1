//! The list of each cell's occupants, in order of type and birth.

use super::{
    GridPositions, NOWHERE, Step,
    geometry::Cell,
    table::{PackedPlace, Table},
};
use crate::base::order::Place;

/// Following moves one by one pays while no more than one actor in so many moves.
const ACTORS_PER_MOVE: usize = 16;

impl GridPositions {
    #[inline]
    pub(super) fn occupants(&self, cell: Cell) -> impl Iterator<Item = Place> {
        let first = self.table.get(self.grid.number(cell)).place();
        std::iter::successors(first, |&place| self.next.get(place)?.place())
    }

    pub(super) fn list(&mut self, actors: usize) {
        self.table.reset(self.grid.area(), actors);
        self.taken = 0;
        for (place, cell) in self.cells.iter().rev().filter(|(_, cell)| cell[0] >= 0) {
            let next = self.table.set(self.grid.number(cell), PackedPlace::new(place));
            self.taken += u64::from(next == PackedPlace::NOBODY);
            if !self.grid.exclusive {
                *self.next.entry(place, PackedPlace::NOBODY) = next;
            }
        }
        self.unlisted = Some(Vec::new());
    }

    #[inline]
    pub(super) fn note_unlisted(&mut self, step: Step) {
        let Some(steps) = &mut self.unlisted else { return };
        if steps.len() * ACTORS_PER_MOVE < self.cells.0.iter().map(Vec::len).sum() {
            steps.push(step);
        } else {
            self.unlisted = None;
        }
    }

    pub(super) fn keep_listed(&mut self, actors: usize) {
        let has_outgrown = matches!(self.table, Table::Sparse(_)) && Table::should_be_dense(self.grid.area(), actors);
        if has_outgrown || !self.follow_moves(actors) {
            self.list(actors);
        }
    }

    /// Gives up once it has passed more occupants than listing all would, as it may where a few cells hold most.
    fn follow_moves(&mut self, actors: usize) -> bool {
        let Some(mut steps) = self.unlisted.take() else { return false };
        let mut passed = 0;
        for Step { place, from, to } in steps.drain(..).filter(|step| step.from != step.to) {
            if passed > actors {
                return false;
            }
            if from != NOWHERE {
                let next = self.next.get(place).expect("it is listed");
                self.relink(from, place, next, &mut passed);
            }
            if to != NOWHERE {
                *self.next.entry(place, PackedPlace::NOBODY) =
                    self.relink(to, place, PackedPlace::new(place), &mut passed);
            }
        }
        self.unlisted = Some(steps);
        true
    }

    /// Changes the link that leads to where `place` belongs in a cell's list, and returns what that was.
    fn relink(&mut self, cell: Cell, place: Place, link: PackedPlace, passed: &mut usize) -> PackedPlace {
        match self.occupants(cell).take_while(|&other| other < place).inspect(|_| *passed += 1).last() {
            Some(earlier) => std::mem::replace(self.next.entry(earlier, PackedPlace::NOBODY), link),
            None => {
                let first = self.table.set(self.grid.number(cell), link);
                self.taken += u64::from(first == PackedPlace::NOBODY);
                self.taken -= u64::from(link == PackedPlace::NOBODY);
                first
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Random, space::Grid};

    #[test]
    fn the_lists_follow_few_moves_and_many() {
        let state = std::cell::Cell::new(5);
        let rng = Random(&state);
        for side in [2, 12, 200] {
            let grid = Grid::new([side; 2]);
            let mut positions = GridPositions::new(grid);
            for _ in 0..300 {
                let mut visited = Vec::new();
                for _ in 0..if rng.chance(0.1) { 50 } else { 4 } {
                    let place = Place { kind: rng.range(0..2), slot: rng.range(0..60) };
                    let cell = if rng.chance(0.2) { NOWHERE } else { grid.random_cell(rng) };
                    visited.extend([cell, positions.put(place, cell)]);
                }
                positions.keep_listed(120);
                for cell in visited.into_iter().filter(|&cell| cell != NOWHERE) {
                    let expected = positions.cells.iter().filter(|&(_, at)| at == cell).map(|(place, _)| place);
                    assert!(positions.occupants(cell).eq(expected));
                }
                let taken = positions.cells.iter().map(|(_, cell)| cell).filter(|&cell| cell != NOWHERE);
                assert_eq!(positions.taken, taken.collect::<std::collections::BTreeSet<_>>().len() as u64);
            }
        }
    }
}
