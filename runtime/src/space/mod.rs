//! Where actors are: continuous space, a grid with its layers, or a network.
//!
//! Positions belong to the space, not to the actor. All reads in a tick see them as they were at its start, and a move
//! takes effect when the tick ends. A suspended actor is in no space, and returns to where it was unless it is placed.
//!
//! | | Add it with | Use it through |
//! |---|---|---|
//! | [`Space`] | [`Builder::add_space`](crate::Builder::add_space) | [`Sim::plane`] or [`Sim::volume`] |
//! | [`Grid`] | [`Builder::add_grid`](crate::Builder::add_grid) | [`Sim::grid`] |
//! | [`Layer`] | [`Builder::add_layer`](crate::Builder::add_layer) | [`Snapshot::layer`], [`Sim::update_cell`] |
//! | a petgraph graph | [`Builder::add_network`](crate::Builder::add_network) | [`Snapshot::network`], [`Sim::link`] |
//! | several layers of one type | [`Builder::add_named_layer`](crate::Builder::add_named_layer) | [`Snapshot::named_layer`], [`Sim::update_cell_in`] |
//! | several networks | [`Builder::add_named_network`](crate::Builder::add_named_network) | [`Snapshot::named_network`], [`Sim::link_in`] |

mod by_slot;
pub(crate) mod continuous;
pub(crate) mod grid;
mod layer;
pub(crate) mod missing;
pub(crate) mod network;

pub use petgraph;

use self::{continuous::Positions, grid::GridPositions};
pub use self::{
    continuous::{Edge, InSpace, Metric, Nearby, Neighbour, Space, SpaceView},
    grid::{Around, Blocked, Cell, Grid, GridView, Occupant, OnGrid, Swaps},
    layer::Layer,
    network::{NetworkView, graphs},
};
use crate::{
    actor::{registration::Simulated, sim::Sim},
    base::id::ActorId,
    snapshot::Snapshot,
};

/// For code that works in any kind of space, such as a crane's.
impl Snapshot {
    /// Where a live actor is, in whichever space or grid holds it. Coordinates that this lacks are 0.
    pub fn position_of(&self, actor: impl Into<ActorId>) -> Option<[f64; 3]> {
        let place = self.population().live_place(actor.into())?;
        self.check_reach_of(place);
        let in_volume = || self.store::<Positions<3>>()?.at(place);
        let in_plane = || self.store::<Positions<2>>()?.at(place).map(|[x, y]| [x, y, 0.0]);
        let on_grid = || self.store::<GridPositions>()?.at(place).map(|[x, y]| [x.into(), y.into(), 0.0]);
        in_plane().or_else(in_volume).or_else(on_grid)
    }

    /// The lower and the upper corner of the world seen from above, if it has edges.
    pub(crate) fn outline(&self) -> Option<[[f64; 2]; 2]> {
        let of_volume = || self.store::<Positions<3>>()?.space().outline();
        let of_grid = || self.store::<GridPositions>().map(|positions| positions.grid().outline());
        self.store::<Positions<2>>().and_then(|plane| plane.space().outline()).or_else(of_volume).or_else(of_grid)
    }
}

/// For code that works in any kind of space, such as a crane's.
impl<A: Simulated> Sim<A> {
    /// Moves an actor when this tick ends, in the world's plane, else its volume, else to its grid's nearest cell. In a
    /// world with none of these it does nothing.
    pub fn set_position(&self, actor: impl Into<ActorId>, [x, y, z]: [f64; 3]) {
        if self.store::<Positions<2>>().is_some() {
            self.plane().place(actor, [x, y]);
        } else if self.store::<Positions<3>>().is_some() {
            self.volume().place(actor, [x, y, z]);
        } else if self.store::<GridPositions>().is_some() {
            self.grid().place(actor, [x.round() as i32, y.round() as i32]);
        }
    }

    /// The other actors within `radius` of this one, in whichever space holds it; on a grid, by Chebyshev distance.
    pub fn actors_within(&self, radius: f64) -> Vec<ActorId> {
        let place = self.context().place();
        if self.store::<Positions<2>>().is_some_and(|plane| plane.at(place).is_some()) {
            self.plane().nearby(radius).map(|other| other.id).collect()
        } else if self.store::<Positions<3>>().is_some_and(|volume| volume.at(place).is_some()) {
            self.volume().nearby(radius).map(|other| other.id).collect()
        } else if self.store::<GridPositions>().is_some_and(|positions| positions.at(place).is_some()) {
            self.grid().nearby(Around::Moore(radius as u32)).map(|(id, _)| id).collect()
        } else {
            Vec::new()
        }
    }
}
