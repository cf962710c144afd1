//! The grid: who is in which cell, and how moves are settled between ticks.

mod geometry;
mod lists;
mod region;
mod table;
mod together;
mod view;

use std::collections::BTreeMap;

use lockstep_macros::message;
use serde::{Deserialize, Serialize};

use self::table::{PackedPlace, Table};
pub use self::{
    geometry::{Around, Cell, Grid, Swaps},
    view::{GridView, Occupant, OnGrid},
};
use super::by_slot::{BySlot, is_for_own_actor};
use crate::{
    base::{
        error::{Error, Result},
        id::ActorId,
        messages::Life,
        order::Place,
        parallel::Parallel,
        phase::Phase,
        prefetch::prefetch,
        random::{Random, hash_words},
    },
    snapshot::{
        commit::Commit,
        log::Log,
        population::{Population, Status},
        store::Store,
    },
};

const NOWHERE: Cell = [-1, -1];
/// How many cells a table can have and still stay in the cache, and how many actors ahead a larger one is fetched.
const IN_CACHE: usize = 1 << 15;
const LEAD: u32 = 4;

/// Tells an actor that handles it, in the next tick, that its move on an exclusive grid failed and it stayed put.
#[message]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Blocked {
    /// The cell that was taken; none if it asked for any free cell and there was none.
    pub cell: Option<Cell>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Move {
    To(Cell),
    ToFreeCell,
    Off,
}

/// A move that has been made.
struct Step {
    place: Place,
    from: Cell,
    to: Cell,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct GridPositions {
    grid: Grid,
    cells: BySlot<Cell>,
    /// Where suspended actors return to.
    parked: BTreeMap<ActorId, Cell>,
    #[serde(skip)]
    table: Table,
    /// Who comes after each actor in its cell.
    #[serde(skip)]
    next: BySlot<PackedPlace>,
    #[serde(skip)]
    taken: u64,
    /// The moves that the three above do not show yet, which only a shared grid has. None if they are too many.
    #[serde(skip)]
    unlisted: Option<Vec<Step>>,
}

/// Before the run starts.
impl GridPositions {
    pub fn new(grid: Grid) -> Self {
        Self {
            grid,
            cells: BySlot::default(),
            parked: BTreeMap::new(),
            table: Table::default(),
            next: BySlot::default(),
            taken: 0,
            unlisted: Some(Vec::new()),
        }
    }

    pub fn place(&mut self, place: Place, cell: Cell) -> Result<()> {
        let cell = self.grid.inside(cell)?;
        if self.grid.exclusive && !self.is_free(cell) && self.at(place) != Some(cell) {
            return Err(Error::input(format!("the cell {cell:?} of an exclusive grid is taken; choose another")));
        }
        self.put(place, cell);
        Ok(())
    }

    /// Puts some of the world's `actors` in random cells.
    pub fn scatter(&mut self, places: Vec<Place>, actors: usize, rng: Random<'_>) -> Result<()> {
        if !self.grid.exclusive {
            places.into_iter().for_each(|place| _ = self.put(place, self.grid.random_cell(rng)));
            return Ok(());
        }
        let moves: Vec<_> = places.into_iter().map(|place| (place, Move::ToFreeCell)).collect();
        let mut unplaced = 0;
        self.keep_listed(actors);
        self.settle(&moves, rng, |_| unplaced += 1);
        if unplaced == 0 {
            return Ok(());
        }
        let area = self.grid.area();
        Err(Error::input(format!("{unplaced} actors find no free cell among {area}; use fewer, or a larger grid")))
    }
}

impl GridPositions {
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    #[inline]
    pub fn at(&self, place: Place) -> Option<Cell> {
        self.cells.get(place).filter(|cell| cell[0] >= 0)
    }

    #[inline]
    fn is_free(&self, cell: Cell) -> bool {
        self.table.get(self.grid.number(cell)) == PackedPlace::NOBODY
    }

    /// Fetches the square that a later actor will look at, if the table is too large to stay in the cache.
    #[inline]
    fn anticipate(&self, me: Place, radius: u32, occupants: &[PackedPlace]) {
        if occupants.len() > IN_CACHE
            && let Some(cell) = self.at(Place { slot: me.slot + LEAD, ..me })
            && let Some([columns, rows]) = self.grid.square(cell, radius.min(3))
        {
            for start in rows.map(|y| y * self.grid.size()[0] as usize) {
                prefetch(occupants, start + columns.start);
                prefetch(occupants, start + columns.end - 1);
            }
        }
    }

    /// Returns where it was. On an exclusive grid, `cell` must be free.
    #[inline]
    fn put(&mut self, place: Place, cell: Cell) -> Cell {
        let before = std::mem::replace(self.cells.entry(place, NOWHERE), cell);
        if !self.grid.exclusive {
            self.note_unlisted(Step { place, from: before, to: cell });
            return before;
        }
        if before != NOWHERE {
            self.table.set(self.grid.number(before), PackedPlace::NOBODY);
            self.taken -= 1;
        }
        if cell != NOWHERE {
            self.table.set(self.grid.number(cell), PackedPlace::new(place));
            self.taken += 1;
        }
        before
    }

    fn random_free_cell(&self, rng: Random<'_>) -> Option<Cell> {
        let mut tries = std::iter::repeat_with(|| self.grid.random_cell(rng));
        (self.taken < self.grid.area()).then(|| tries.find(|&cell| self.is_free(cell)))?
    }

    /// Makes moves on an exclusive grid one after another, and tells `blocked` the index of each that fails.
    fn settle(&mut self, moves: &[(Place, Move)], rng: Random<'_>, mut blocked: impl FnMut(usize)) {
        // Guessing costs each seeker area / free tries, and listing the free cells costs the area once.
        let seekers = moves.iter().filter(|(_, action)| matches!(action, Move::ToFreeCell)).count() as u64;
        let is_crowded = seekers > 0 && 8 * seekers > self.grid.area() - self.taken;
        let mut free = is_crowded.then(|| self.grid.cells().filter(|&cell| self.is_free(cell)).collect::<Vec<_>>());
        let mut may_be_listed_twice = false;
        for (index, &(place, action)) in moves.iter().enumerate() {
            let target = match (action, &mut free) {
                (Move::Off, _) => Some(NOWHERE),
                (Move::To(cell), _) if self.at(place) == Some(cell) => continue,
                (Move::To(cell), _) => self.is_free(cell).then_some(cell).inspect(|_| may_be_listed_twice = true),
                (Move::ToFreeCell, None) => self.random_free_cell(rng),
                (Move::ToFreeCell, Some(free)) => {
                    let draw = || (!free.is_empty()).then(|| free.swap_remove(rng.below(free.len())));
                    std::iter::from_fn(draw).find(|&cell| !may_be_listed_twice || self.is_free(cell))
                }
            };
            match target.map(|cell| self.put(place, cell)) {
                None => blocked(index),
                Some(NOWHERE) => {}
                Some(vacated) => free.iter_mut().for_each(|free| free.push(vacated)),
            }
        }
    }

    /// Follows the tick's removals and suspensions, and returns the moves that it asked for, with the resumed first.
    fn requests(&mut self, changes: &mut Log<(ActorId, Move)>, commit: &Commit<'_>) -> Vec<(Place, Move)> {
        let mut moves = Vec::with_capacity(changes.entries().len());
        let is_divided = self.is_divided(commit.population);
        if is_divided {
            changes.retain(|logged| is_for_own_actor(logged, commit.population));
        }
        let transitions = commit.transitions.iter().filter(|transition| transition.life != Life::Spawned);
        for transition in transitions.filter(|transition| !is_divided || commit.population.holds(transition.id)) {
            let left = self.at(transition.place).map(|_| self.put(transition.place, NOWHERE));
            let cell = self.parked.remove(&transition.id).or(left);
            match (cell, commit.population.status(transition.place)) {
                (Some(cell), Status::Suspended) => drop(self.parked.insert(transition.id, cell)),
                (Some(cell), Status::Live) => moves.push((transition.place, Move::To(cell))),
                _ => {}
            }
        }
        for logged in changes.sorted() {
            let (who, action) = logged.change;
            let place = if who == logged.by { logged.order.place() } else { commit.population.place(who) };
            match (place.map(|place| (place, commit.population.status(place))), action) {
                (Some((place, Status::Live)), _) => moves.push((place, action)),
                (Some((_, Status::Suspended)), Move::To(cell)) => drop(self.parked.insert(who, cell)),
                (Some((_, Status::Suspended)), Move::Off) => drop(self.parked.remove(&who)),
                _ => {}
            }
        }
        moves
    }

    fn settle_exclusive(&mut self, mut moves: Vec<(Place, Move)>, rng: Random<'_>, commit: &mut Commit<'_>) {
        // Only an actor's last action counts, so that asking twice buys no second draw.
        moves.sort_by_key(|&(place, _)| place);
        moves.dedup_by(|later, earlier| {
            let is_same = later.0 == earlier.0;
            if is_same {
                *earlier = *later;
            }
            is_same
        });
        rng.shuffle(&mut moves);
        if let Some(swaps) = self.grid.together {
            moves = self.settle_together(moves, swaps, rng);
        }
        let mut blocked = Vec::new();
        let mut unplaced = Vec::new();
        self.settle(&moves, rng, |index| blocked.push(moves[index]));
        for (place, action) in blocked {
            let cell = if let Move::To(cell) = action { Some(cell) } else { None };
            commit.notify(commit.population.roster(place.kind).id(place.slot), Blocked { cell });
            unplaced.extend(self.at(place).is_none().then_some((place, Move::ToFreeCell)));
        }
        self.settle(&unplaced, rng, drop);
    }
}

impl Store for GridPositions {
    type Change = (ActorId, Move);

    const NAME: Option<&str> = Some("grid");

    const PHASE: Phase = Phase::Moves;

    fn commit(&mut self, changes: &mut Log<Self::Change>, commit: &mut Commit<'_>) -> Result<()> {
        let actors = commit.population.live();
        // A region is listed when its halo has come.
        let is_divided = self.is_divided(commit.population);
        if !is_divided {
            self.keep_listed(actors);
        }
        let moves = self.requests(changes, commit);
        let stream = std::cell::Cell::new(hash_words([commit.seed, commit.tick, self.grid.area()]));
        if self.grid.exclusive {
            self.settle_exclusive(moves, Random(&stream), commit);
        } else {
            for (place, action) in moves {
                let cell = match action {
                    Move::To(cell) => Some(cell),
                    Move::ToFreeCell => self.random_free_cell(Random(&stream)),
                    Move::Off => Some(NOWHERE),
                };
                cell.map(|cell| self.put(place, cell));
            }
        }
        if !is_divided {
            self.keep_listed(actors);
        }
        Ok(())
    }

    fn withhold(&self, changes: &mut Log<Self::Change>, aside: &mut Log<Self::Change>, population: &Population) {
        if self.is_divided(population) {
            changes.set_aside(aside, |logged| is_for_own_actor(logged, population));
        }
    }

    fn compact(&mut self, kind: u16, new_slots: &[u32], population: &Population, _: &dyn Parallel) {
        self.cells.compact(kind, new_slots);
        if self.is_divided(population) { self.unlisted = None } else { self.list(population.live()) }
    }

    fn restored(&mut self, population: &Population) -> Result<()> {
        self.grid.check().and(self.cells.check(population))?;
        let cells = self.cells.iter().map(|(_, cell)| cell).filter(|&cell| cell != NOWHERE);
        let mut cells = cells.chain(self.parked.values().copied());
        let is_sound = cells.all(|cell| self.grid.resolve(cell) == Some(cell));
        if is_sound { Ok(()) } else { Err(Error::input("an actor is outside the grid")) }
    }
}
