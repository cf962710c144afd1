//! Moves on an exclusive grid that resolve together.

use rustc_hash::FxHashMap;

use super::{
    GridPositions, Move, NOWHERE,
    geometry::{Cell, Swaps},
};
use crate::base::{order::Place, random::Random};

impl GridPositions {
    /// Makes all of `moves` that can be made, and returns the rest. They come in the order of the lottery.
    pub(super) fn settle_together(
        &mut self,
        moves: Vec<(Place, Move)>,
        swaps: Swaps,
        rng: Random<'_>,
    ) -> Vec<(Place, Move)> {
        let mut steps = Vec::with_capacity(moves.len());
        let mut seekers = Vec::new();
        for (place, action) in moves {
            match action {
                Move::Off => _ = self.put(place, NOWHERE),
                Move::To(cell) if self.at(place) == Some(cell) => {}
                Move::To(cell) => steps.push((place, cell)),
                Move::ToFreeCell => seekers.push((place, action)),
            }
        }
        self.move_chains(&mut steps);
        self.move_circles(&mut steps, swaps);
        // Those that take any cell get what is left, and others may follow them in turn.
        let mut blocked = Vec::new();
        self.settle(&seekers, rng, |index| blocked.push(seekers[index]));
        if blocked.len() < seekers.len() {
            self.move_chains(&mut steps);
        }
        blocked.extend(steps.into_iter().map(|(place, cell)| (place, Move::To(cell))));
        blocked
    }

    /// Gives each free cell to the first that wants it, and then the cell that this one left. Keeps the other steps.
    fn move_chains(&mut self, steps: &mut Vec<(Place, Cell)>) {
        let mut winners: FxHashMap<Cell, Place> = steps.iter().rev().map(|&(place, cell)| (cell, place)).collect();
        for &(_, mut cell) in steps.iter() {
            while cell != NOWHERE
                && self.is_free(cell)
                && let Some(winner) = winners.remove(&cell)
            {
                cell = self.put(winner, cell);
            }
        }
        steps.retain(|&(place, cell)| self.at(place) != Some(cell));
    }

    /// Turns each circle of actors that want the next one's cell. Keeps the other steps.
    fn move_circles(&mut self, steps: &mut Vec<(Place, Cell)>, swaps: Swaps) {
        let shortest = if swaps == Swaps::Allowed { 2 } else { 3 };
        let mut unvisited: FxHashMap<Cell, (Place, Cell)> =
            steps.iter().filter_map(|&(place, cell)| Some((self.at(place)?, (place, cell)))).collect();
        let mut trail = Vec::new();
        for &(_, mut cell) in steps.iter() {
            trail.clear();
            while let Some(step) = unvisited.remove(&cell) {
                trail.push(step);
                cell = step.1;
            }
            let start = trail.iter().position(|&(place, _)| self.at(place) == Some(cell));
            if let Some(circle) = start.map(|start| &trail[start..]).filter(|circle| circle.len() >= shortest) {
                circle.iter().for_each(|&(place, _)| _ = self.put(place, NOWHERE));
                circle.iter().for_each(|&(place, cell)| _ = self.put(place, cell));
            }
        }
        steps.retain(|&(place, cell)| self.at(place) != Some(cell));
    }
}
