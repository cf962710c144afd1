//! A value in every cell of the grid, with no actor behind it.

use std::ops::Index;

use serde::{Deserialize, Serialize};

use super::{
    Cell, Grid,
    missing::{halt_for_missing, halt_for_unknown},
};
use crate::{
    actor::{registration::Simulated, shared::Shared, sim::Sim},
    base::{
        error::{Error, Result},
        halt::halt,
        names::short_name,
    },
    snapshot::{Snapshot, commit::Commit, log::Log, named::Named, population::Population, store::Store},
};

/// A `T` for each cell of the grid, such as grass or heat. Index it with a [`Cell`].
///
/// ```
/// use lockstep_runtime::{Shared, prelude::*, space::Grid};
///
/// #[state]
/// struct Heat(f64);
///
/// impl Shared for Heat {
///     type Update = f64;
///     fn update(&mut self, more: f64) { self.0 += more }
/// }
///
/// #[state]
/// struct Stove;
///
/// #[actor]
/// impl Stove {
///     fn burn(&mut self, _: Tick, ctx: &mut Sim<Self>) {
///         ctx.renew_layer(|_, heat: &Heat| Heat(heat.0 / 2.0));
///         ctx.update_cell::<Heat>([1, 1], 8.0);
///     }
/// }
///
/// let mut world = Builder::new(Options::new().ticks(2));
/// world.add_grid(Grid::new([3, 3]));
/// world.add_layer(|_, _| Heat(0.0));
/// world.spawn(Stove);
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// assert_eq!(simulation.state().layer::<Heat>()[[1, 1]].0, 12.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Serialize, Deserialize)]
pub struct Layer<T> {
    grid: Grid,
    values: Vec<T>,
}

impl<T> Layer<T> {
    /// The most cells that a layer can have.
    pub const MAX_CELLS: u64 = 1 << 30;

    /// A cell's value, unless the cell is past an edge.
    #[inline]
    pub fn get(&self, cell: Cell) -> Option<&T> {
        Some(&self.values[self.grid.number(self.grid.resolve(cell)?) as usize])
    }

    /// All values, row by row.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// Row by row.
    pub(crate) fn new(grid: Grid, values: Vec<T>) -> Self {
        Self { grid, values }
    }

    /// What errors call it.
    pub(crate) fn noun() -> String {
        format!("layer of {}", short_name::<T>())
    }

    #[inline]
    fn number(&self, cell: Cell) -> usize {
        self.grid.number(self.grid.inside(cell).unwrap_or_else(|error| halt(error))) as usize
    }
}

impl<T: Shared> Layer<T> {
    fn renewal(&self, mut next: impl FnMut(Cell, &T) -> T) -> LayerChange<T> {
        LayerChange::Renew(self.grid.cells().zip(&self.values).map(|(cell, value)| next(cell, value)).collect())
    }
}

impl<T> Index<Cell> for Layer<T> {
    type Output = T;

    #[inline]
    fn index(&self, cell: Cell) -> &T {
        &self.values[self.number(cell)]
    }
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum LayerChange<T: Shared> {
    Renew(Vec<T>),
    Update(usize, T::Update),
}

impl<T: Shared> Store for Layer<T> {
    type Change = LayerChange<T>;

    fn commit(&mut self, changes: &mut Log<Self::Change>, _: &mut Commit<'_>) -> Result<()> {
        changes.sort();
        for logged in changes.entries() {
            if let LayerChange::Renew(values) = &mut logged.change {
                std::mem::swap(&mut self.values, values);
            }
        }
        for logged in changes.drain() {
            if let LayerChange::Update(cell, update) = logged.change {
                self.values[cell].update(update);
            }
        }
        Ok(())
    }

    fn restored(&mut self, _: &Population) -> Result<()> {
        self.grid.check()?;
        if self.values.len() as u64 == self.grid.area() { Ok(()) } else { Err(Error::input("it lacks cells")) }
    }
}

impl Snapshot {
    /// The layer of `T`. If the world has none, a handler fails the run, and other code panics.
    #[inline]
    pub fn layer<T: Shared>(&self) -> &Layer<T> {
        self.store().unwrap_or_else(|| halt_for_missing(&Layer::<T>::noun(), "add_layer"))
    }

    /// The layer that [`Builder::add_named_layer`](crate::Builder::add_named_layer) added. If there is none, a handler fails the run, and other code
    /// panics.
    #[inline]
    pub fn named_layer<T: Shared>(&self, name: &str) -> &Layer<T> {
        self.numbered_layer(name).1
    }

    #[inline]
    fn numbered_layer<T: Shared>(&self, name: &str) -> (usize, &Layer<T>) {
        self.named_store(name)
            .unwrap_or_else(|known| halt_for_unknown(&Layer::<T>::noun(), name, &known, "add_named_layer"))
    }
}

/// Layers. Changes show from the next tick on.
impl<A: Simulated> Sim<A> {
    /// Hands a cell's value an update. All of a tick's updates count, in the order of mail.
    #[inline]
    pub fn update_cell<T: Shared>(&self, cell: Cell, update: T::Update) {
        self.context().log::<Layer<T>>(LayerChange::Update(self.layer::<T>().number(cell), update));
    }

    /// Works out every cell's next value, as for growth or diffusion. The tick's updates are then applied on top.
    pub fn renew_layer<T: Shared>(&self, next: impl FnMut(Cell, &T) -> T) {
        self.context().log::<Layer<T>>(self.layer().renewal(next));
    }

    /// As [`update_cell`](Self::update_cell), in a named layer.
    #[inline]
    pub fn update_cell_in<T: Shared>(&self, layer: &str, cell: Cell, update: T::Update) {
        let (number, layer) = self.numbered_layer::<T>(layer);
        self.context().log::<Named<Layer<T>>>((number, LayerChange::Update(layer.number(cell), update)));
    }

    /// As [`renew_layer`](Self::renew_layer), for a named layer.
    pub fn renew_named_layer<T: Shared>(&self, layer: &str, next: impl FnMut(Cell, &T) -> T) {
        let (number, layer) = self.numbered_layer::<T>(layer);
        self.context().log::<Named<Layer<T>>>((number, layer.renewal(next)));
    }
}
