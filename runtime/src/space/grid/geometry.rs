//! The shape of a grid, and its neighbourhoods.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::base::{
    error::{Error, Result},
    random::Random,
};

/// A cell's column and row, counted from 0.
pub type Cell = [i32; 2];

/// The cells around a cell. A plain number means [`Moore`](Self::Moore).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Around {
    /// The square within so many steps, diagonal ones included.
    Moore(u32),
    /// The diamond within so many steps along the axes.
    VonNeumann(u32),
}

impl Around {
    #[inline]
    pub(super) fn radius(self) -> u32 {
        let (Self::Moore(radius) | Self::VonNeumann(radius)) = self;
        radius
    }
}

impl From<u32> for Around {
    fn from(radius: u32) -> Self {
        Self::Moore(radius)
    }
}

/// Whether two actors may change places on a grid whose moves [resolve together](Grid::together).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Swaps {
    /// They pass each other, as people do.
    Allowed,
    /// Both are blocked, as vehicles are.
    Forbidden,
}

/// A rectangle of cells. Its memory goes by its actors, whatever its size.
///
/// ```
/// use lockstep_runtime::{prelude::*, space::Grid};
///
/// #[state]
/// struct Hermit;
///
/// #[actor]
/// impl Hermit {
///     fn flee(&mut self, _: Tick, ctx: &mut Sim<Self>) {
///         if ctx.grid().nearby(1).next().is_some() {
///             ctx.grid().move_to_free_cell();
///         }
///     }
/// }
///
/// let mut world = Builder::new(Options::new().ticks(200));
/// world.add_grid(Grid::new([10, 10]).exclusive());
/// let hermits = world.spawn_many(8, |_, _| Hermit);
/// world.scatter(hermits);
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// let state = simulation.state();
/// let grid = state.grid();
/// assert!(state.handles::<Hermit>().all(|hermit| grid.near(grid.cell(hermit).unwrap(), 1).count() == 1));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use]
pub struct Grid {
    size: [u32; 2],
    pub(super) wraps: [bool; 2],
    pub(super) exclusive: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) together: Option<Swaps>,
}

impl Grid {
    /// The most columns or rows that a grid can have.
    pub const MAX_SIDE: u32 = 1 << 30;

    /// So many columns and rows, with edges, and room for any number of actors in a cell.
    pub fn new(size: [u32; 2]) -> Self {
        Self { size, wraps: [false; 2], exclusive: false, together: None }
    }

    /// Joins the opposite edges on both axes.
    pub fn torus(self) -> Self {
        self.wrapping([true; 2])
    }

    /// Joins the opposite edges on the chosen axes.
    pub fn wrapping(self, wraps: [bool; 2]) -> Self {
        Self { wraps, ..self }
    }

    /// Lets a cell hold one actor at most. Moves are then made one by one, in an order drawn by lottery.
    pub fn exclusive(self) -> Self {
        Self { exclusive: true, ..self }
    }

    /// As [`exclusive`](Self::exclusive), but an actor can enter a cell that another leaves in the same tick, so chains
    /// and circles move as one. A circle keeps its cells; any other cell that several want goes by lottery.
    pub fn together(self, swaps: Swaps) -> Self {
        Self { exclusive: true, together: Some(swaps), ..self }
    }

    /// Its columns and rows.
    pub fn size(&self) -> [u32; 2] {
        self.size
    }

    /// The cell itself, or the one that it wraps to; none if it is past an edge.
    #[inline]
    pub fn resolve(&self, cell: Cell) -> Option<Cell> {
        let along = |axis: usize| match cell[axis] {
            at if (at as u32) < self.size[axis] => Some(at),
            at => self.wraps[axis].then(|| at.rem_euclid(self.size[axis] as i32)),
        };
        Some([along(0)?, along(1)?])
    }

    /// Any cell, each as likely as another.
    pub fn random_cell(&self, rng: Random<'_>) -> Cell {
        self.size.map(|side| rng.below(side as usize) as i32)
    }

    /// One of the up to eight cells that touch `cell`; `cell` itself if there is no other.
    #[inline]
    pub fn random_step(&self, [x, y]: Cell, rng: Random<'_>) -> Cell {
        const STEPS: [Cell; 8] = [[-1, -1], [0, -1], [1, -1], [-1, 0], [1, 0], [-1, 1], [0, 1], [1, 1]];
        if self.area() == 1 || self.resolve([x, y]) != Some([x, y]) {
            return [x, y];
        }
        let steps = std::iter::repeat_with(|| STEPS[rng.below(STEPS.len())]);
        steps.filter_map(|[dx, dy]| self.resolve([x + dx, y + dy])).find(|&to| to != [x, y]).expect("it is endless")
    }

    /// The cells around `cell`, itself left out, row by row and each once.
    pub fn cells_around(self, cell: Cell, around: impl Into<Around>) -> impl Iterator<Item = Cell> {
        self.window(cell, around.into()).filter(|&(_, offset)| offset != [0, 0]).map(|(cell, _)| cell)
    }

    /// Each cell of a neighbourhood, its centre included, with the shortest way to it.
    #[inline]
    pub(super) fn window(self, centre: Cell, around: Around) -> impl Iterator<Item = (Cell, Cell)> {
        let radius = around.radius();
        self.resolve(centre).into_iter().flat_map(move |[x, y]| {
            self.steps(1, y, radius).flat_map(move |dy| {
                let width = if around == Around::Moore(radius) { radius } else { radius - dy.unsigned_abs() };
                self.steps(0, x, width).filter_map(move |dx| Some((self.resolve([x + dx, y + dy])?, [dx, dy])))
            })
        })
    }

    #[inline]
    fn steps(&self, axis: usize, from: i32, radius: u32) -> Range<i32> {
        let side = self.size[axis] as i32;
        let radius = radius.min(Self::MAX_SIDE) as i32;
        let (back, forth) = if self.wraps[axis] { ((side - 1) / 2, side / 2) } else { (from, side - 1 - from) };
        -radius.min(back)..radius.min(forth) + 1
    }

    /// The columns and rows of a square around a cell, unless it reaches round an edge.
    #[inline]
    pub(super) fn square(&self, centre: Cell, radius: u32) -> Option<[Range<usize>; 2]> {
        let along = |axis: usize| {
            let at = centre[axis] as usize;
            let radius = radius as usize;
            let side = self.size[axis] as usize;
            let is_cut = at < radius || at + radius >= side;
            (!(is_cut && self.wraps[axis])).then(|| at.saturating_sub(radius)..(at + radius + 1).min(side))
        };
        Some([along(0)?, along(1)?])
    }

    #[inline]
    pub(crate) fn area(&self) -> u64 {
        u64::from(self.size[0]) * u64::from(self.size[1])
    }

    /// The number of a cell that is inside, row by row.
    #[inline]
    pub(crate) fn number(&self, [x, y]: Cell) -> u64 {
        y as u64 * u64::from(self.size[0]) + x as u64
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = Cell> + use<> {
        let [columns, rows] = self.size.map(|side| side as i32);
        (0..rows).flat_map(move |y| (0..columns).map(move |x| [x, y]))
    }

    pub(crate) fn outline(&self) -> [[f64; 2]; 2] {
        [[-0.5; 2], self.size.map(|side| f64::from(side) - 0.5)]
    }

    pub(crate) fn inside(&self, cell: Cell) -> Result<Cell> {
        let [columns, rows] = self.size;
        let outside = || format!("the cell {cell:?} is outside the {columns}×{rows} grid; check with `Grid::resolve`");
        self.resolve(cell).ok_or_else(|| outside().into())
    }

    pub(crate) fn check(&self) -> Result<()> {
        let [columns, rows] = self.size;
        let most = Self::MAX_SIDE;
        if self.size.iter().all(|side| (1..=most).contains(side)) {
            return Ok(());
        }
        Err(Error::input(format!("a grid cannot be {columns}×{rows}; give it sides from 1 to {most}")))
    }
}
