//! A grid with walls, as a space to search.

use lockstep_runtime::{Error, Result, space::Cell};

use super::graph::Graph;

/// √2 to 40 binary places. Sums of it are exact, so equally long paths tie instead of differing by rounding.
const DIAGONAL: f64 = (std::f64::consts::SQRT_2 * (1u64 << 40) as f64 + 0.5) as u64 as f64 / (1u64 << 40) as f64;

const STEPS: [Cell; 8] = [[1, 0], [0, 1], [-1, 0], [0, -1], [1, 1], [-1, 1], [-1, -1], [1, -1]];
const STRAIGHT: u8 = 0b1111;

/// A bounded grid of open and blocked cells. A step costs 1, or √2 diagonally, and never cuts a blocked corner.
///
/// ```
/// use lockstep_actors::search::{GridMap, Search, Target};
///
/// let map = GridMap::new(3, 3, |cell| cell != [1, 1])?;
/// let outcome = Search::new([0, 0]).finish(&map, &Target([2, 2]))?;
/// assert_eq!(outcome.path().unwrap().cost, 4.);
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GridMap {
    width: u32,
    height: u32,
    open: Vec<bool>,
    /// For each cell, a bit for each of `STEPS` that can be taken from it.
    exits: Vec<u8>,
    allowed: u8,
}

impl GridMap {
    /// The most cells that a map may have: 8192 × 8192.
    pub const MAX_CELLS: u64 = 1 << 26;

    /// A map with eight neighbours to a cell.
    pub fn new(width: u32, height: u32, mut is_open: impl FnMut(Cell) -> bool) -> Result<Self> {
        Self::check_size(width.into(), height.into())?;
        let cells = || (0..height as i32).flat_map(|y| (0..width as i32).map(move |x| [x, y]));
        let open = cells().map(&mut is_open).collect();
        let mut map = Self { width, height, open, exits: Vec::new(), allowed: u8::MAX };
        map.exits = cells().map(|cell| map.exits_from(cell)).collect();
        Ok(map)
    }

    /// Allows no diagonal steps.
    #[must_use]
    pub fn four_neighbours(self) -> Self {
        Self { allowed: STRAIGHT, ..self }
    }

    /// Its columns and rows.
    pub fn size(&self) -> [u32; 2] {
        [self.width, self.height]
    }

    /// Whether `cell` is on the map and not blocked.
    #[inline]
    pub fn is_open(&self, cell: Cell) -> bool {
        self.index(&cell).is_some_and(|index| self.open[index as usize])
    }

    pub(super) fn check_size(width: u64, height: u64) -> Result<()> {
        if (1..=Self::MAX_CELLS).contains(&width.saturating_mul(height)) {
            return Ok(());
        }
        Err(Error::input(format!("a map cannot be {width} by {height}; it needs 1 to {} cells", Self::MAX_CELLS)))
    }

    fn exits_from(&self, [x, y]: Cell) -> u8 {
        if !self.is_open([x, y]) {
            return 0;
        }
        let open =
            (0..8).fold(0, |open, bit| open | u8::from(self.is_open([x + STEPS[bit][0], y + STEPS[bit][1]])) << bit);
        // Diagonal 4 + i lies between straight steps i and i + 1.
        let straight = open & STRAIGHT;
        let corners = straight & (straight >> 1 | straight << 3);
        open & (corners << 4 | STRAIGHT)
    }
}

impl Graph for GridMap {
    type Node = Cell;

    #[inline]
    fn successors(&self, &[x, y]: &Cell, mut visit: impl FnMut(Cell, f64)) {
        let mut exits = self.index(&[x, y]).map_or(0, |index| self.exits[index as usize] & self.allowed);
        while exits != 0 {
            let step = exits.trailing_zeros() as usize;
            visit([x + STEPS[step][0], y + STEPS[step][1]], if step < 4 { 1. } else { DIAGONAL });
            exits &= exits - 1;
        }
    }

    #[inline]
    fn estimate(&self, from: &Cell, to: &Cell) -> f64 {
        let (dx, dy) = (from[0].abs_diff(to[0]), from[1].abs_diff(to[1]));
        let both_ways = if self.allowed == STRAIGHT { 2. } else { DIAGONAL };
        f64::from(dx.abs_diff(dy)) + both_ways * f64::from(dx.min(dy))
    }

    #[inline]
    fn index(&self, &[x, y]: &Cell) -> Option<u32> {
        ((x as u32) < self.width && (y as u32) < self.height).then(|| y as u32 * self.width + x as u32)
    }
}
