//! One actor type's points, sorted into cells.
//!
//! The table of cells is about as long as there are points, and repeats along every axis. So it serves a torus, an
//! unbounded space and a huge empty one alike: far points that share a cell fail the distance test.

use super::{
    geometry::{Edge, Space},
    point::Point,
};
use crate::{
    base::{parallel::Parallel, prefetch::prefetch},
    snapshot::{divisible::Residents, population::Roster},
};

pub(super) const LANES: usize = 4;

/// With fewer points than this, one thread is faster.
const WORTH_SHARING: usize = 8192;

/// An index of no more points than this stays in the cache.
const IN_CACHE: usize = 20_000;

/// Stands for the cell of an actor that is not in the space.
pub(super) const NO_CELL: u32 = u32::MAX;

/// Neighbouring points, axis by axis.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Block<const D: usize>(pub [[f64; LANES]; D]);

#[derive(Clone, Copy, Default)]
pub(super) struct AxisScale {
    origin: f64,
    cells_per_unit: f64,
    /// The table has `1 << bits` cells along this axis.
    pub bits: u32,
}

impl AxisScale {
    /// Never falls as `at` grows. Cells are counted on past the table's end.
    #[inline(always)]
    pub fn cell(&self, at: f64) -> i64 {
        let scaled = (at - self.origin) * self.cells_per_unit;
        (scaled as i64).saturating_sub(i64::from(scaled < 0.0))
    }

    /// Nearly always the low bits of [`cell`](Self::cell), in a fraction of its time.
    #[inline(always)]
    fn likely_cell(&self, at: f64) -> u32 {
        const ROUNDS_TO_WHOLE: f64 = (3u64 << 51) as f64;
        ((at - self.origin) * self.cells_per_unit - 0.5 + ROUNDS_TO_WHOLE).to_bits() as u32
    }

    #[inline(always)]
    pub fn mask(&self) -> u32 {
        (1 << self.bits) - 1
    }
}

pub(super) struct Index<const D: usize> {
    pub scales: [AxisScale; D],
    /// Where each cell's points start, and the last one's end.
    pub starts: Vec<u32>,
    /// By cell, then by slot.
    pub slots: Vec<u32>,
    pub blocks: Vec<Block<D>>,
    /// By slot.
    pub cells: Vec<u32>,
    /// The least and the greatest coordinate on each open axis, which its scale depends on.
    pub spans: [Option<(f64, f64)>; D],
}

impl<const D: usize> Default for Index<D> {
    fn default() -> Self {
        Self {
            scales: [AxisScale::default(); D],
            starts: vec![0, 0],
            slots: Vec::new(),
            blocks: Vec::new(),
            cells: Vec::new(),
            spans: [None; D],
        }
    }
}

impl<const D: usize> Index<D> {
    #[inline(always)]
    pub fn point(&self, entry: usize) -> [f64; D] {
        let block = &self.blocks[entry / LANES].0;
        std::array::from_fn(|axis| block[axis][entry % LANES])
    }

    /// Fetches what the searches of the next actors will read, each a step further along: the starts of its rows, then
    /// their entries, then those entries' views. Actors take turns by age, so each would otherwise wait for all three.
    #[inline]
    pub fn anticipate<V>(&self, [second, fourth, sixth]: [Point<D>; 3], radius: f64, views: &[V]) {
        if self.slots.len() <= IN_CACHE {
            return;
        }
        self.for_rows(sixth, radius, |first| prefetch(&self.starts, first));
        self.for_rows(fourth, radius, |first| {
            let entry = self.starts[first] as usize;
            prefetch(&self.slots, entry);
            (0..3).for_each(|block| prefetch(&self.blocks, entry / LANES + block));
        });
        self.for_rows(second, radius, |first| {
            let slots = self.slots[self.starts[first] as usize..].first_chunk::<8>();
            slots.into_iter().flatten().for_each(|&slot| prefetch(views, slot as usize));
        });
    }

    /// Visits the first cell within reach of a point, in each of the lowest rows that are.
    #[inline(always)]
    fn for_rows(&self, Point(point): Point<D>, radius: f64, mut visit: impl FnMut(usize)) {
        let low: [u32; D] = std::array::from_fn(|axis| self.scales[axis].likely_cell(point[axis] - radius));
        for row in 0..1 << (D - 1) {
            let along = |axis: usize| low[axis].wrapping_add([0, row % 2, row / 2][axis]) & self.scales[axis].mask();
            visit((0..D).rev().fold(0, |cell, axis| cell << self.scales[axis].bits | along(axis)) as usize);
        }
    }

    /// The width of a cell across the rows.
    pub fn spacing(&self) -> f64 {
        self.scales[1].cells_per_unit.recip()
    }

    /// A resumed run rebuilds every index, and a running one only those whose placed actors changed. So the result must
    /// depend on those alone: an actor without a position may not count.
    pub fn rebuild(&mut self, space: &Space<D>, points: &[Point<D>], roster: &Roster, hosts: &dyn Parallel) {
        let is_indexed = |&(slot, point): &(u32, &Point<D>)| point.get().is_some() && roster.is_live(slot);
        self.spans = std::array::from_fn(|axis| (space.axes[axis].edge == Edge::Open).then(|| span(points, axis)));
        self.scales = scales(space, &self.spans, (0..).zip(points).filter(is_indexed).count());
        let parts = if points.len() < WORTH_SHARING { 1 } else { hosts.threads() };
        self.find_cells(points, roster, hosts, parts);
        self.sort_slots(hosts, parts);
        self.fill_blocks(points, hosts, parts);
    }

    /// Indexes a worker's residents in the cells that an index of all actors has, so that searches give one order.
    pub fn rebuild_region(
        &mut self,
        space: &Space<D>,
        points: &[Point<D>],
        roster: &Roster,
        Residents { slots, census }: &Residents,
        hosts: &dyn Parallel,
    ) {
        let span = |axis: usize| (census.low[axis], census.high[axis]);
        self.spans = std::array::from_fn(|axis| (space.axes[axis].edge == Edge::Open).then(|| span(axis)));
        self.scales = scales(space, &self.spans, census.count);
        // The cells go by resident here, and not by slot, so such an index cannot be patched.
        let known = &slots[..slots.partition_point(|&slot| (slot as usize) < points.len())];
        self.cells.clear();
        self.cells.extend(known.iter().map(|&slot| cell_of(&self.scales, points, roster, slot)));
        let parts = if slots.len() < WORTH_SHARING { 1 } else { hosts.threads() };
        self.sort_slots(hosts, parts);
        self.slots.iter_mut().for_each(|resident| *resident = slots[*resident as usize]);
        self.fill_blocks(points, hosts, parts);
    }

    fn fill_blocks(&mut self, points: &[Point<D>], hosts: &dyn Parallel, parts: usize) {
        self.blocks.resize(self.slots.len().div_ceil(LANES), Block([[0.0; LANES]; D]));
        let share = self.blocks.len().div_ceil(parts).max(1);
        let mut shares: Vec<_> = self.blocks.chunks_mut(share).zip(self.slots.chunks(share * LANES)).collect();
        hosts.for_each(&mut shares, |(blocks, slots)| {
            for (entry, &slot) in slots.iter().enumerate() {
                let block = &mut blocks[entry / LANES].0;
                let Point(point) = points[slot as usize];
                (0..D).for_each(|axis| block[axis][entry % LANES] = point[axis]);
            }
        });
    }

    fn find_cells(&mut self, points: &[Point<D>], roster: &Roster, hosts: &dyn Parallel, parts: usize) {
        let scales = self.scales;
        let share = points.len().div_ceil(parts).max(1);
        self.cells.resize(points.len(), NO_CELL);
        let mut shares: Vec<_> = self.cells.chunks_mut(share).enumerate().collect();
        hosts.for_each(&mut shares, |(part, cells)| {
            for (slot, cell) in (*part * share..).zip(cells.iter_mut()) {
                *cell = cell_of(&scales, points, roster, slot as u32);
            }
        });
    }

    /// A counting sort, in which each thread takes a stretch of the cells.
    fn sort_slots(&mut self, hosts: &dyn Parallel, parts: usize) {
        let table = 1usize << self.scales.iter().map(|scale| scale.bits).sum::<u32>();
        let cells = &self.cells;
        let share = table.div_ceil(parts);
        self.starts.resize(table + 1, 0);
        let stretches = self.starts[1..].chunks_mut(share).enumerate();
        let mut stretches: Vec<_> = stretches.map(|(part, ends)| ((part * share) as u32, ends, 0)).collect();
        hosts.for_each(&mut stretches, |(first, counts, total)| {
            counts.fill(0);
            for_each_within(cells, *first, counts.len(), |_, cell| counts[cell] += 1);
            *total = counts.iter().sum::<u32>();
        });

        self.slots.resize(stretches.iter().map(|(.., total)| *total as usize).sum(), 0);
        let mut rest = self.slots.as_mut_slice();
        let mut before = 0;
        let mut shares = Vec::with_capacity(parts);
        for (first, counts, total) in stretches {
            shares.push((first, counts, before, rest.split_off_mut(..total as usize).expect("they add up")));
            before += total;
        }
        hosts.for_each(&mut shares, |(first, ends, before, slots)| {
            let mut next = *before;
            ends.iter_mut().for_each(|count| next += std::mem::replace(count, next));
            for_each_within(cells, *first, ends.len(), |slot, cell| {
                slots[(ends[cell] - *before) as usize] = slot;
                ends[cell] += 1;
            });
        });
    }
}

#[inline(always)]
pub(super) fn cell_of<const D: usize>(scales: &[AxisScale; D], points: &[Point<D>], roster: &Roster, slot: u32) -> u32 {
    points[slot as usize].get().filter(|_| roster.is_live(slot)).map_or(NO_CELL, |point| {
        let along = |axis: usize| scales[axis].cell(point[axis]) as u32 & scales[axis].mask();
        (0..D).rev().fold(0, |cell, axis| cell << scales[axis].bits | along(axis))
    })
}

/// Visits the slots whose cells are among `count` from `first`. It picks them out without a branch, which would be
/// guessed wrong half of the time.
#[inline]
fn for_each_within(cells: &[u32], first: u32, count: usize, mut visit: impl FnMut(u32, usize)) {
    const STEP: usize = 256;
    let mut picked = [0u8; STEP];
    for (step, cells) in cells.chunks(STEP).enumerate() {
        let mut found = 0;
        for (at, cell) in cells.iter().enumerate() {
            picked[found % STEP] = at as u8;
            found += usize::from((cell.wrapping_sub(first) as usize) < count);
        }
        for at in picked[..found].iter().map(|&at| usize::from(at)) {
            visit((step * STEP + at) as u32, (cells[at] - first) as usize);
        }
    }
}

fn span<const D: usize>(points: &[Point<D>], axis: usize) -> (f64, f64) {
    let along = points.iter().filter_map(Point::get).map(|point| point[axis]);
    along.fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at), high.max(at)))
}

/// All that the scales take from the number of points.
pub(super) fn table_bits(count: usize) -> u32 {
    count.max(1).ilog2()
}

/// Rows are a little higher than the radius. Cells along a row are narrower, since a search reads them in one stretch.
fn scales<const D: usize>(space: &Space<D>, spans: &[Option<(f64, f64)>; D], count: usize) -> [AxisScale; D] {
    let extents: [f64; D] = std::array::from_fn(|axis| match spans[axis] {
        Some((low, high)) => (high - low).clamp(0.0, f64::MAX),
        None => space.axes[axis].high - space.axes[axis].low,
    });
    let budget = table_bits(count);
    let used = extents.iter().filter(|&&extent| extent > 0.0).count().max(1) as u32;
    let even_spacing = extents.into_iter().fold(f64::MIN_POSITIVE, f64::max) / f64::from(1u32 << (budget / used));
    let height = space.radius.unwrap_or(even_spacing);
    let wanted = |extent: f64, width: f64| ((extent / width) as u64).clamp(1, 1 << 40).ilog2();

    let mut steps: [u32; D] = std::array::from_fn(|axis| wanted(extents[axis], height));
    let mut bits = steps;
    // Where the table would be too long, first the rows' cells grow to four times the height, and then it repeats.
    let spare = i64::from(budget) - i64::from(bits.iter().sum::<u32>());
    steps[0] = (i64::from(steps[0]) + spare.clamp(-2, 2)).max(0) as u32;
    bits[0] = steps[0];
    while bits.iter().sum::<u32>() > budget + 1 {
        *bits.iter_mut().max().expect("there are axes") -= 1;
    }
    std::array::from_fn(|axis| {
        let cells = (1u64 << steps[axis]) as f64;
        let extent = if space.axes[axis].edge == Edge::Wrap { extents[axis] } else { extents[axis].max(height) };
        AxisScale { origin: space.axes[axis].low, cells_per_unit: (cells / extent).min(f64::MAX), bits: bits[axis] }
    })
}
