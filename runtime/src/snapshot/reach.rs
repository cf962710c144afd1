//! How far a world's actors read, and holding their handlers to that.
//!
//! A worker has the views and positions of only those actors that its own can reach. So that a run ends alike wherever
//! it is, a read beyond the reach fails even in a process that could answer it.

use std::{ops::Range, sync::atomic::Ordering::Relaxed};

use super::{
    Snapshot,
    divisible::{Divisible, Location, Reach},
    effects::Effects,
    owners::{Owner, Owners},
    population::{Population, Roster},
};
use crate::base::{error::Error, halt::halt, order::Place, status::HandlerStatus};

/// The space that the reach is measured in.
impl Snapshot {
    pub(crate) fn set_reach(&mut self, reach: Reach) {
        self.reach = reach;
    }

    #[inline]
    pub(crate) fn reach(&self) -> f64 {
        self.reach.distance
    }

    #[inline]
    pub(crate) fn has_reach(&self) -> bool {
        self.reach.distance < f64::INFINITY
    }

    pub(crate) fn divisible(&self) -> &dyn Divisible {
        (self.reach.space)(&self.stores[self.reach.store])
    }

    pub(crate) fn divisible_mut(&mut self) -> (&mut dyn Divisible, &Population) {
        ((self.reach.space_mut)(&mut self.stores[self.reach.store]), &self.population)
    }
}

/// Regions.
impl Snapshot {
    /// Makes this the snapshot of a process that has `shards`, and so far knows every position. All count as
    /// placed, so that the first exchange tells of those who are not, with their views.
    pub(crate) fn divide(&mut self, shards: Range<usize>) {
        let placement = self.population.placement();
        let owners_of =
            |roster: &Roster| roster.ids().iter().map(|&id| Owner::new(placement.shard_of(id), true)).collect();
        let by_slot = self.population.rosters().iter().filter(|_| !shards.is_empty()).map(owners_of).collect();
        self.population.set_owners(Owners::new(shards, by_slot));
        let (space, population) = self.divisible_mut();
        space.forget_others(population);
    }

    /// Moves the effects that concern no other process to `aside`.
    pub(crate) fn withhold(&self, effects: &mut Effects, aside: &mut Effects) {
        effects.set_aside(aside, |number, log, aside| self.stores[number].withhold(log, aside, &self.population));
    }
}

/// Checks. In a world without a reach, each costs one comparison.
impl Snapshot {
    /// For as long as handlers run.
    #[inline]
    pub(crate) fn enforce_reach(&self, is_enforced: bool) {
        if self.has_reach() {
            self.reach.is_enforced.store(is_enforced, Relaxed);
        }
    }

    /// Whether a handler is reading, in a world that has a reach.
    #[inline]
    pub(crate) fn is_reach_enforced(&self) -> bool {
        self.reach.is_enforced.load(Relaxed)
    }

    /// Fails unless the running actor can read the view and the position of the live actor at `place`.
    #[inline]
    pub(crate) fn check_reach_of(&self, place: Place) {
        if self.is_reach_enforced() {
            self.check_actor(place);
        }
    }

    /// Fails unless the running actor can search `radius` around `centre`.
    #[inline]
    pub(crate) fn check_reach_around(&self, centre: Location, radius: f64) {
        if self.is_reach_enforced() && radius > self.reach_from(centre) {
            self.halt_beyond_reach(&format!("it searched {radius} around another point than its own"), "search nearer");
        }
    }

    /// Fails unless an actor can search `radius` around itself.
    #[inline]
    pub(crate) fn check_radius(&self, radius: f64) {
        if radius > self.reach.distance {
            self.halt_for_radius(radius);
        }
    }

    /// How far the running actor can search around `centre`. It is below 0 if that is itself out of reach.
    pub(crate) fn reach_from(&self, centre: Location) -> f64 {
        if !self.is_reach_enforced() {
            return f64::INFINITY;
        }
        let space = self.divisible();
        let reader = HandlerStatus::current_actor().unwrap_or_else(|| halt_for_other_thread());
        let here = self.population.place(reader).and_then(|place| space.location(place));
        let here = here.unwrap_or_else(|| halt_for_unplaced_reader());
        // A read of the very rim must not fail by rounding.
        let slack = 1e-12 * (self.reach.distance + here.iter().map(|at| at.abs()).sum::<f64>());
        self.reach.distance + slack - space.distance(here, centre)
    }

    #[inline(never)]
    fn check_actor(&self, place: Place) {
        let is_within = match self.divisible().location(place) {
            Some(there) => self.reach_from(there) >= 0.0,
            None if self.population.owners().is_some_and(|owners| owners.is_placed(place)) => {
                // A reader without a position fails for that reason, as it does where the other's is known.
                self.reach_from([0.0; 3]);
                false
            }
            None => true,
        };
        if !is_within {
            let other = self.describe(self.population.roster(place.kind).id(place.slot));
            self.halt_beyond_reach(&format!("it read the view or position of {other}"), "ask that actor by mail");
        }
    }

    #[cold]
    fn halt_for_radius(&self, radius: f64) -> ! {
        self.halt_beyond_reach(&format!("it searched {radius} around itself"), "use a smaller radius")
    }

    #[cold]
    pub(crate) fn halt_beyond_reach(&self, what: &str, remedy: &str) -> ! {
        let reach = self.reach.distance;
        halt(Error::from(format!(
            "{what}, which goes beyond the world's reach of {reach}; {remedy}, or raise or remove `Builder::set_reach`"
        )))
    }
}

#[cold]
fn halt_for_unplaced_reader() -> ! {
    halt(Error::from(
        "it has no position, so no part of the space is within its reach; place it, have the others send it mail, or \
         remove `Builder::set_reach`",
    ))
}

#[cold]
fn halt_for_other_thread() -> ! {
    halt(Error::from("in a world with `Builder::set_reach`, only a handler's own thread can read the space"))
}
