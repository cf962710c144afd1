//! A grid on a process that knows only a part of its positions.
//!
//! On an exclusive grid, one lottery orders the moves of all actors, and each move can block any later one. So every
//! process settles them all and knows every cell, and only the views stay in their regions.

use std::collections::BTreeMap;

use super::{Cell, GridPositions, NOWHERE};
use crate::{
    base::{error::Result, id::ActorId, order::Place, parallel::Parallel},
    codec::{decode, encode},
    snapshot::{
        divisible::{Divisible, Location, Residents},
        population::Population,
    },
};

#[inline]
pub(super) fn locate([x, y]: Cell) -> Location {
    [x.into(), y.into(), 0.0]
}

impl GridPositions {
    /// Whether this process settles the moves of only its own actors.
    pub(super) fn is_divided(&self, population: &Population) -> bool {
        population.owners().is_some() && !self.grid.exclusive
    }
}

impl Divisible for GridPositions {
    #[inline]
    fn location(&self, place: Place) -> Option<Location> {
        self.at(place).map(locate)
    }

    fn distance(&self, from: Location, to: Location) -> f64 {
        let along = |axis: usize| {
            let straight = (to[axis] - from[axis]).abs();
            self.seam(axis).map_or(straight, |[_, side]| straight.min(side - straight))
        };
        along(0).max(along(1))
    }

    fn seam(&self, axis: usize) -> Option<[f64; 2]> {
        self.grid.wraps.get(axis).filter(|&&wraps| wraps).map(|_| [0.0, self.grid.size()[axis].into()])
    }

    fn learn(&mut self, place: Place, [x, y, _]: Location) {
        if !self.grid.exclusive {
            self.put(place, [x as i32, y as i32]);
        }
    }

    fn forget(&mut self, place: Place) {
        if !self.grid.exclusive && self.at(place).is_some() {
            self.put(place, NOWHERE);
        }
    }

    fn forget_others(&mut self, population: &Population) {
        if !self.grid.exclusive {
            self.cells.blank_others(population, NOWHERE);
            self.parked.retain(|&id, _| population.holds(id));
            self.unlisted = None;
        }
    }

    fn reindex(&mut self, residents: Option<&[Residents]>, population: &Population, _: &dyn Parallel) {
        if !self.grid.exclusive {
            self.keep_listed(residents.map_or(population.live(), |all| all.iter().map(|each| each.slots.len()).sum()));
        }
    }

    fn pack_rest(&self, out: &mut Vec<u8>) -> Result<()> {
        encode(&(self.cells.lengths(), &self.parked), out)
    }

    fn unpack_rest(&mut self, bytes: &mut &[u8]) -> Result<()> {
        let (lengths, parked): (_, BTreeMap<ActorId, Cell>) = decode(bytes)?;
        self.cells.extend_to(lengths, NOWHERE);
        self.parked.extend(parked);
        Ok(())
    }
}
