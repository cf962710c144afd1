//! Giving a world its spaces, and putting actors in them.

use std::cell;

use petgraph::{EdgeType, Graph};

use super::Builder;
use crate::{
    actor::shared::Shared,
    base::{
        error::{Error, Result},
        id::ActorId,
        order::Place,
        random::Random,
    },
    look::{Colour, Figure},
    snapshot::divisible::Reach,
    space::{
        Cell, Grid, Layer, Space,
        continuous::{Positions, point::not_finite},
        grid::GridPositions,
        missing::missing,
        network::Links,
    },
    state::State,
};

/// Continuous space.
impl Builder {
    /// Gives the world a plane or a volume.
    pub fn add_space<const D: usize>(&mut self, space: Space<D>) {
        let space = self.check(space.check()).map_or_else(Space::unbounded, |()| space);
        let twice = || Error::twice(format!("a {D}D space"), "it can have one, so put all actors in that");
        let added = self.parts.snapshot_mut().add_store(Positions::new(space), twice);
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
        let positions = self.parts.snapshot_mut().store_mut::<Positions<D>>();
        positions.ok_or_else(|| missing(&format!("{D}D space"), "add_space"))?.put(place, point);
        Ok(())
    }

    fn scatter_in_space<const D: usize>(&mut self, actors: impl Iterator<Item = ActorId>) {
        let space = self.store::<Positions<D>>().map(|positions| positions.space().clone());
        let Some(space) = self.check(space.ok_or_else(|| missing("space", "add_space"))) else { return };
        actors.for_each(|actor| self.place(actor, space.random_point(self.rng())));
    }
}

/// The grid.
impl Builder {
    /// Gives the world a grid.
    pub fn add_grid(&mut self, grid: Grid) {
        let grid = self.check(grid.check()).map_or(Grid::new([1, 1]), |()| grid);
        let twice = || Error::twice("a grid", "it can have one, with any number of layers");
        let added = self.parts.snapshot_mut().add_store(GridPositions::new(grid), twice);
        self.check(added);
    }

    /// Puts an actor in a cell.
    pub fn place_on_grid(&mut self, actor: impl Into<ActorId>, cell: Cell) {
        let placed = self.place_of(actor.into()).and_then(|place| self.grid_positions()?.place(place, cell));
        self.check(placed);
    }

    fn scatter_on_grid(&mut self, actors: impl Iterator<Item = ActorId>) {
        let places: Result<Vec<_>> = actors.map(|actor| self.place_of(actor)).collect();
        let scattered = places.and_then(|places| {
            let stream = cell::Cell::new(self.rng().bits());
            let live = self.count_all();
            self.grid_positions()?.scatter(places, live, Random(&stream))
        });
        self.check(scattered);
    }

    fn grid_positions(&mut self) -> Result<&mut GridPositions> {
        self.parts.snapshot_mut().store_mut().ok_or_else(|| missing("grid", "add_grid"))
    }
}

/// Either of the two.
impl Builder {
    /// Puts actors at random: on the grid if there is one, and otherwise in the bounded space.
    pub fn scatter(&mut self, actors: impl IntoIterator<Item: Into<ActorId>>) {
        let actors = actors.into_iter().map(Into::into);
        if self.store::<GridPositions>().is_some() {
            self.scatter_on_grid(actors);
        } else if self.store::<Positions<3>>().is_some() {
            self.scatter_in_space::<3>(actors);
        } else {
            self.scatter_in_space::<2>(actors);
        }
    }

    /// Promises that no handler reads a view, position or cell farther than `distance` from its own actor, so that the
    /// workers of a cluster can each hold one region. It changes no result. On a grid it counts diagonal steps too.
    ///
    /// A handler that reads farther fails the run, on one machine as on many. Mail, and moves to a given place, can go
    /// anywhere, and the view of an actor without a position can be read from anywhere. The world needs exactly one
    /// plane, volume or grid, which may be added later. An infinite distance withdraws the promise.
    ///
    /// ```
    /// use lockstep_runtime::{prelude::*, space::Space};
    ///
    /// #[state]
    /// struct Owl { sight: f64 }
    ///
    /// #[actor]
    /// impl Owl {
    ///     fn look(&mut self, _: Tick, ctx: &mut Sim<Self>) {
    ///         if ctx.plane().nearby(self.sight).next().is_none() {
    ///             self.sight += 1.0;
    ///         }
    ///     }
    /// }
    ///
    /// let mut world = Builder::new(Options::new());
    /// world.add_space(Space::torus([100.0; 2]));
    /// world.set_reach(5.0);
    /// let owl = world.spawn(Owl { sight: 1.0 });
    /// world.place(owl, [0.0; 2]);
    /// let mut simulation = world.start()?;
    /// simulation.run_until(5)?;
    /// assert!(simulation.run_until(6).unwrap_err().to_string().contains("beyond the world's reach of 5"));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn set_reach(&mut self, distance: f64) {
        self.reach = distance;
    }

    /// The reach in the world's space, if it has declared one.
    pub(super) fn checked_reach(&self) -> Result<Option<Reach>> {
        let distance = self.reach;
        if distance == f64::INFINITY {
            return Ok(None);
        }
        if distance.is_nan() || distance < 0.0 {
            return Err(Error::input(format!("a world cannot have a reach of {distance}; give it one of 0 or more")));
        }
        let plane = Reach::new::<Positions<2>>(distance, self.types());
        let volume = Reach::new::<Positions<3>>(distance, self.types());
        let grid = Reach::new::<GridPositions>(distance, self.types());
        let mut spaces: Vec<_> = [plane, volume, grid].into_iter().flatten().collect();
        match spaces.len() {
            1 => Ok(spaces.pop()),
            count => Err(Error::input(format!(
                "a world with a reach needs exactly one plane, volume or grid to measure it in, and this has {count}; \
                 give it one, or remove `Builder::set_reach`"
            ))),
        }
    }

    fn place_of(&self, actor: ActorId) -> Result<Place> {
        let unknown =
            || Error::input(format!("actor {actor} is not in this world; use a handle that `spawn` returned"));
        self.population().place(actor).ok_or_else(unknown)
    }
}

/// Layers.
impl Builder {
    /// Gives each cell of the grid a `T`.
    pub fn add_layer<T: Shared>(&mut self, make: impl FnMut(Cell, Random<'_>) -> T) {
        let twice =
            || Error::twice(format!("a {}", Layer::<T>::noun()), "give each a name with `Builder::add_named_layer`");
        let added = self.new_layer(make).and_then(|layer| self.parts.snapshot_mut().add_store(layer, twice));
        self.check(added);
    }

    /// As [`add_layer`](Self::add_layer), for one of several of a type, such as "sugar" and "spice".
    pub fn add_named_layer<T: Shared>(&mut self, name: &str, make: impl FnMut(Cell, Random<'_>) -> T) {
        let added = self
            .new_layer(make)
            .and_then(|layer| self.parts.snapshot_mut().add_named(&Layer::<T>::noun(), name, layer));
        self.check(added);
    }

    fn new_layer<T>(&self, mut make: impl FnMut(Cell, Random<'_>) -> T) -> Result<Layer<T>> {
        let grid = *self.store::<GridPositions>().ok_or_else(|| missing("grid", "add_grid"))?.grid();
        let area = grid.area();
        let most = Layer::<T>::MAX_CELLS;
        let mut values = Vec::new();
        if area <= most {
            self.memory.add(area as usize, size_of::<T>(), "cells of a layer")?;
        }
        if area > most || values.try_reserve_exact(area as usize).is_err() {
            let message = format!("a layer of {area} cells does not fit in memory or the limit of {most}");
            return Err(Error::input(format!("{message}; use a smaller grid")));
        }
        values.extend(grid.cells().map(|cell| make(cell, self.rng())));
        Ok(Layer::new(grid, values))
    }

    /// Shows a layer in the inspector, under the actors.
    pub fn draw_layer<T: Shared>(&mut self, colour: impl Fn(&T, &State<'_>) -> Colour + Send + 'static) {
        self.draw(move |state| [image(state, state.layer(), |value| colour(value, state))]);
    }

    /// As [`draw_layer`](Self::draw_layer), for a named layer.
    pub fn draw_named_layer<T: Shared>(
        &mut self,
        name: &str,
        colour: impl Fn(&T, &State<'_>) -> Colour + Send + 'static,
    ) {
        let name = name.to_owned();
        self.draw(move |state| [image(state, state.named_layer(&name), |value| colour(value, state))]);
    }
}

fn image<T>(state: &State<'_>, layer: &Layer<T>, colour: impl Fn(&T) -> Colour) -> Figure {
    let grid = state.grid();
    let columns = grid.size()[0] as usize;
    let [low, high] = grid.outline();
    Figure::image(columns, layer.values().chunks(columns).rev().flatten().map(colour)).between(low, high)
}

/// Networks.
impl Builder {
    /// Gives the world a network, directed if `graph` is. The first actor takes the place of node 0, and so on.
    pub fn add_network<N, D: EdgeType>(
        &mut self,
        graph: &Graph<N, f64, D>,
        actors: impl IntoIterator<Item: Into<ActorId>>,
    ) {
        let twice = || Error::twice("a network", "give each a name with `Builder::add_named_network`");
        let added = Links::new(graph, actors).and_then(|links| self.parts.snapshot_mut().add_store(links, twice));
        self.check(added);
    }

    /// As [`add_network`](Self::add_network), for one of several, such as "home" and "work".
    pub fn add_named_network<N, D: EdgeType>(
        &mut self,
        name: &str,
        graph: &Graph<N, f64, D>,
        actors: impl IntoIterator<Item: Into<ActorId>>,
    ) {
        let added =
            Links::new(graph, actors).and_then(|links| self.parts.snapshot_mut().add_named("network", name, links));
        self.check(added);
    }
}
