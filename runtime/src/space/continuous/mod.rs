//! Continuous space: who is where, and how that changes between ticks.

mod geometry;
mod index;
mod patch;
pub(crate) mod point;
mod region;
mod search;
mod view;

use serde::{Deserialize, Serialize};

pub use self::{
    geometry::{Edge, Metric, Space},
    view::{InSpace, Nearby, Neighbour, SpaceView},
};
use self::{index::Index, patch::Changed, point::Point};
use super::by_slot::{BySlot, is_for_own_actor};
use crate::{
    base::{error::Result, id::ActorId, messages::Life, order::Place, parallel::Parallel, phase::Phase},
    snapshot::{
        commit::Commit,
        log::{Log, Logged},
        population::Population,
        store::Store,
    },
};

#[derive(Serialize, Deserialize)]
pub(crate) struct Positions<const D: usize> {
    space: Space<D>,
    points: BySlot<Point<D>>,
    /// By actor type.
    #[serde(skip)]
    indices: Vec<Index<D>>,
    /// By actor type, how many the indices of all regions hold. Empty unless this is a worker's region.
    #[serde(skip)]
    counts: Vec<usize>,
}

impl<const D: usize> Positions<D> {
    pub fn new(space: Space<D>) -> Self {
        Self { space, points: BySlot::default(), indices: Vec::new(), counts: Vec::new() }
    }

    pub fn space(&self) -> &Space<D> {
        &self.space
    }

    /// For before the run starts.
    pub fn put(&mut self, place: Place, point: [f64; D]) {
        *self.points.entry(place, Point::NONE) = Point(self.space.confine(point).0);
    }

    #[inline]
    pub fn at(&self, place: Place) -> Option<[f64; D]> {
        self.points.get(place)?.get()
    }
}

impl<const D: usize> Store for Positions<D> {
    type Change = (ActorId, Point<D>);

    const NAME: Option<&str> = Some(if D == 2 { "plane" } else { "volume" });

    const PHASE: Phase = Phase::Moves;

    fn commit(&mut self, changes: &mut Log<Self::Change>, commit: &mut Commit<'_>) -> Result<()> {
        let population = commit.population;
        // A region is indexed anew when its halo has come.
        let is_divided = population.owners().is_some();
        if is_divided {
            changes.retain(|logged| is_for_own_actor(logged, population));
        }
        let start = |_| if self.indices.is_empty() { Changed::all() } else { Changed::default() };
        let mut changed: Vec<Changed<D>> = population.rosters().iter().map(start).collect();
        let mut note = |Place { kind, slot }, before| {
            if !is_divided {
                changed[usize::from(kind)].add(slot, before, population.roster(kind).ids().len());
            }
        };
        // Own moves cannot clash, so they need no order.
        if changes.entries().iter().any(|logged| logged.by != logged.change.0) {
            changes.sort();
        }
        for &Logged { order, by, change: (who, point) } in &*changes.entries() {
            if let Some(place) = if who == by { order.place() } else { population.present_place(who) } {
                note(place, std::mem::replace(self.points.entry(place, Point::NONE), point));
            }
        }
        for transition in commit.transitions {
            if let Some(point) = self.at(transition.place) {
                note(transition.place, Point(point));
                if transition.life == Life::Removed {
                    *self.points.entry(transition.place, Point::NONE) = Point::NONE;
                }
            }
        }
        if is_divided {
            return Ok(());
        }
        self.indices.resize_with(changed.len(), Index::default);
        for (kind, points) in self.points.0.iter().enumerate().filter(|(kind, _)| changed[*kind].is_any()) {
            let roster = population.roster(kind as u16);
            if !self.indices[kind].patch(&changed[kind], points, roster) {
                self.indices[kind].rebuild(&self.space, points, roster, commit.hosts);
            }
        }
        Ok(())
    }

    fn withhold(&self, changes: &mut Log<Self::Change>, aside: &mut Log<Self::Change>, population: &Population) {
        changes.set_aside(aside, |logged| is_for_own_actor(logged, population));
    }

    fn compact(&mut self, kind: u16, new_slots: &[u32], population: &Population, hosts: &dyn Parallel) {
        self.points.compact(kind, new_slots);
        if let Some(points) = self.points.0.get(usize::from(kind)).filter(|_| population.owners().is_none()) {
            self.indices[usize::from(kind)].rebuild(&self.space, points, population.roster(kind), hosts);
        }
    }

    fn restored(&mut self, population: &Population) -> Result<()> {
        self.space.check().and(self.points.check(population))
    }
}
