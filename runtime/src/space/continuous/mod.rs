//! Continuous space: who is where, and how that changes between ticks.

mod geometry;
mod index;
mod search;
mod view;

use serde::{Deserialize, Serialize};

use self::index::Index;
pub use self::{
    geometry::{Edge, Metric, Space},
    view::{InSpace, Nearby, Neighbour, SpaceView},
};
use super::{by_slot::BySlot, missing};
use crate::{
    base::{
        error::{Error, Result},
        id::ActorId,
    },
    run::builder::Builder,
    snapshot::{
        population::{Place, Population},
        store::{Commit, Log, Logged, Store},
    },
    trace::event::Life,
};

/// A position, or NaN for none.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Point<const D: usize>(#[serde(with = "geometry::array")] [f64; D]);

impl<const D: usize> Point<D> {
    const NONE: Self = Self([f64::NAN; D]);

    #[inline]
    fn get(&self) -> Option<[f64; D]> {
        (!self.0[0].is_nan()).then_some(self.0)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Positions<const D: usize> {
    pub space: Space<D>,
    points: BySlot<Point<D>>,
    /// By actor type.
    #[serde(skip)]
    indices: Vec<Index<D>>,
}

impl<const D: usize> Positions<D> {
    #[inline]
    pub fn at(&self, place: Place) -> Option<[f64; D]> {
        self.points.get(place)?.get()
    }
}

impl<const D: usize> Store for Positions<D> {
    type Change = (ActorId, Point<D>);

    const NAME: Option<&str> = Some(if D == 2 { "plane" } else { "volume" });

    fn commit(&mut self, changes: &mut Log<Self::Change>, commit: &mut Commit<'_>) -> Result<()> {
        let population = commit.population;
        let mut stale = vec![self.indices.is_empty(); population.rosters.len()];
        // Own moves cannot clash, so they need no order.
        if changes.0.iter().any(|logged| logged.by != logged.change.0) {
            changes.sort();
        }
        for &Logged { order, by, change: (who, point) } in &changes.0 {
            if let Some(place) = if who == by { order.place() } else { population.present_place(who) } {
                *self.points.entry(place, Point::NONE) = point;
                stale[usize::from(place.kind)] = true;
            }
        }
        for transition in commit.transitions {
            if self.at(transition.place).is_some() {
                stale[usize::from(transition.place.kind)] = true;
                if transition.life == Life::Removed {
                    *self.points.entry(transition.place, Point::NONE) = Point::NONE;
                }
            }
        }
        self.indices.resize_with(stale.len(), Index::default);
        for (kind, points) in self.points.0.iter().enumerate().filter(|(kind, _)| stale[*kind]) {
            self.indices[kind].rebuild(&self.space, points, &population.rosters[kind], commit.hosts);
        }
        Ok(())
    }

    fn compact(&mut self, kind: u16, new_slots: &[u32], commit: &Commit<'_>) {
        self.points.compact(kind, new_slots);
        if let Some(points) = self.points.0.get(usize::from(kind)) {
            self.indices[usize::from(kind)].rebuild(&self.space, points, commit.population.roster(kind), commit.hosts);
        }
    }

    fn restored(&mut self, population: &Population) -> Result<()> {
        self.space.check().and(self.points.check(population))
    }
}

fn not_finite<const D: usize>(who: &str, point: [f64; D]) -> Error {
    Error::from(format!("{who} cannot be at {point:?}; look for a division by zero in how that was worked out"))
}

/// Continuous space.
impl Builder {
    /// Gives the world a plane or a volume.
    pub fn add_space<const D: usize>(&mut self, space: Space<D>) {
        let space = self.check(space.check()).map_or_else(Space::unbounded, |()| space);
        let added =
            self.snapshot.add_store(Positions { space, points: BySlot::default(), indices: Vec::new() }, || {
                Error::twice(format!("a {D}D space"), "it can have one, so put all actors in that")
            });
        self.check(added);
    }

    /// Puts an actor in the space that has as many dimensions as `point`.
    pub fn place<const D: usize>(&mut self, actor: impl Into<ActorId>, point: [f64; D]) {
        let placed = self.try_place(actor.into(), point);
        self.check(placed);
    }

    fn try_place<const D: usize>(&mut self, actor: ActorId, point: [f64; D]) -> Result<()> {
        let place = self.place_of(actor)?;
        if !point.iter().all(|at| at.is_finite()) {
            return Err(not_finite(&self.describe(actor), point));
        }
        let positions = self.snapshot.store_mut::<Positions<D>>();
        let positions = positions.ok_or_else(|| missing(&format!("{D}D space"), "add_space"))?;
        *positions.points.entry(place, Point::NONE) = Point(positions.space.confine(point).0);
        Ok(())
    }

    pub(super) fn scatter_in_space<const D: usize>(&mut self, actors: impl Iterator<Item = ActorId>) {
        let space = self.store::<Positions<D>>().map(|positions| positions.space.clone());
        let Some(space) = self.check(space.ok_or_else(|| missing("space", "add_space"))) else { return };
        actors.for_each(|actor| self.place(actor, space.random_point(self.rng())));
    }
}
