//! Cutting space across one axis into a band for each worker.

use serde::{Deserialize, Serialize};

use crate::snapshot::divisible::{Divisible, Location};

/// How many of a worker's actors are looked at for new bands, and into how many quantiles that is summed up.
pub(super) const SAMPLED: usize = 8192;
const QUANTILES: usize = 64;

/// Turning the bands moves nearly every actor, so another axis has to be this much longer.
const WORTH_TURNING: f64 = 1.5;

/// A quantile along each axis of one worker's actors.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Quantile {
    at: Location,
    /// How many actors that worker has.
    weight: u64,
}

/// Sums up a `sample` of the `count` actors of a worker. `phase`, between 0 and 1, differs for each worker, so that
/// their quantiles interleave where they cover the same ground.
pub(super) fn quantiles(sample: &[Location], count: usize, phase: f64) -> Vec<Quantile> {
    if sample.is_empty() {
        return Vec::new();
    }
    let sorted = [0, 1, 2].map(|axis| {
        let mut along: Vec<f64> = sample.iter().map(|location| location[axis]).collect();
        along.sort_unstable_by(f64::total_cmp);
        along
    });
    let index = |step: usize| ((step as f64 + phase) / QUANTILES as f64 * sample.len() as f64) as usize;
    let quantile = |step| Quantile { at: [0, 1, 2].map(|axis| sorted[axis][index(step)]), weight: count as u64 };
    (0..QUANTILES).map(quantile).collect()
}

/// Band 0 is that of the first worker. Nothing that a run gives depends on where the cuts are.
pub(super) struct Bands {
    axis: usize,
    /// Where each band but the first begins.
    cuts: Vec<f64>,
    /// The ends of the axis, if it wraps.
    seam: Option<[f64; 2]>,
    reach: f64,
    /// The size of the numbers, other than a position's own, that rounding goes by.
    scale: f64,
}

impl Bands {
    /// Gives each band a share of the actors that goes by its worker's shards. `ends` has the number of the shard after
    /// the last of each worker.
    pub fn new(
        quantiles: &[Quantile],
        ends: &[usize],
        before: Option<&Self>,
        space: &dyn Divisible,
        reach: f64,
    ) -> Self {
        let along = [0, 1, 2].map(|axis| Distribution::new(quantiles, axis));
        let length = |axis: usize| {
            let bias = if before.is_some_and(|bands| bands.axis == axis) { WORTH_TURNING } else { 1.0 };
            (along[axis].at(0.9) - along[axis].at(0.1)) * bias
        };
        let axis = (0..3).rev().max_by(|&one, &other| length(one).total_cmp(&length(other))).expect("there are axes");
        let (shards, inner) = ends.split_last().expect("there is a worker");
        let cuts = inner.iter().map(|&end| along[axis].at(end as f64 / *shards as f64)).collect();
        let periods = (0..3).filter_map(|axis| space.seam(axis)).map(|[low, high]| high - low);
        Self { axis, cuts, seam: space.seam(axis), reach, scale: reach + periods.sum::<f64>() }
    }

    pub fn band_of(&self, location: Location) -> usize {
        self.band_at(location[self.axis])
    }

    fn band_at(&self, at: f64) -> usize {
        self.cuts.partition_point(|&cut| cut <= at)
    }

    /// The stretch of the axis from which `location` can be read, with far more to spare than any rounding takes.
    #[inline]
    fn stretch(&self, location: Location) -> [f64; 2] {
        let size = self.scale + location.iter().map(|at| at.abs()).sum::<f64>();
        // The square of a distance below 1e-150 may round to 0.
        let margin = self.reach + 1e-9 * size + 1e-150;
        [location[self.axis] - margin, location[self.axis] + margin]
    }

    /// A quick test that a location is in `band`, and that no other can read it.
    pub fn interior(&self, band: usize) -> impl Fn(Location) -> bool {
        let [low, high] = self.seam.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        let from = band.checked_sub(1).map_or(low, |before| self.cuts[before]);
        let to = self.cuts.get(band).copied().unwrap_or(high);
        move |location| {
            let [least, most] = self.stretch(location);
            from < least && most < to
        }
    }

    /// The bands from which `location` can be read, its own included, each once.
    pub fn readers(&self, location: Location) -> impl Iterator<Item = usize> {
        let [least, most] = self.stretch(location);
        let near = self.band_at(least)..self.band_at(most) + 1;
        let mut first = 0..0;
        let mut last = 0..0;
        if let Some([low, high]) = self.seam {
            if most >= high {
                first = 0..near.start.min(self.band_at(most - (high - low)) + 1);
            }
            if least <= low {
                last = near.end.max(self.band_at(least + (high - low)))..self.cuts.len() + 1;
            }
        }
        first.chain(near).chain(last)
    }
}

/// Coordinates in order, each with the weight up to and including it.
struct Distribution(Vec<(f64, u64)>);

impl Distribution {
    fn new(quantiles: &[Quantile], axis: usize) -> Self {
        let mut steps: Vec<_> = quantiles.iter().map(|quantile| (quantile.at[axis], quantile.weight)).collect();
        steps.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
        let mut total = 0;
        for (_, weight) in &mut steps {
            total += *weight;
            *weight = total;
        }
        Self(steps)
    }

    /// The coordinate below which that share of the actors lies.
    fn at(&self, share: f64) -> f64 {
        let Some(&(_, total)) = self.0.last() else { return 0.0 };
        self.0[self.0.partition_point(|&(_, weight)| (weight as f64) < share * total as f64)].0
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::{
        base::random::Random,
        space::{Edge, Space, continuous::Positions},
    };

    fn bands(sample: &[Location], ends: &[usize], space: &dyn Divisible, reach: f64) -> Bands {
        let workers = sample.chunks(sample.len().div_ceil(ends.len())).enumerate();
        let phase = |worker: usize| (worker as f64 + 0.5) / ends.len() as f64;
        let all: Vec<_> = workers.flat_map(|(worker, part)| quantiles(part, part.len(), phase(worker))).collect();
        Bands::new(&all, ends, None, space, reach)
    }

    #[test]
    fn a_crowd_is_shared_out_by_the_workers_shards_along_its_longest_axis() {
        let stream = Cell::new(1);
        let rng = Random(&stream);
        let crowd: Vec<_> = (0..8000).map(|_| [rng.unit(), 50.0 * rng.unit().powi(3), rng.unit()]).collect();
        let bands = bands(&crowd, &[1, 5, 6, 8], &Positions::<3>::new(Space::unbounded()), 1.0);
        assert_eq!(bands.axis, 1);
        for (band, expected) in [1000, 4000, 1000, 2000].into_iter().enumerate() {
            let count = crowd.iter().filter(|&&location| bands.band_of(location) == band).count();
            assert!(count.abs_diff(expected) < 100, "band {band} has {count}");
        }
    }

    #[test]
    fn whoever_is_within_reach_is_in_a_band_that_reads() {
        let stream = Cell::new(2);
        let rng = Random(&stream);
        for (edge, reach) in [Edge::Wrap, Edge::Stop].into_iter().flat_map(|edge| [1.0, 4.0, 30.0].map(|r| (edge, r))) {
            let space = Positions::new(Space::new([1.0; 2], edge).axis(0, -5.0..15.0, edge));
            let points: Vec<_> = (0..300).map(|_| [rng.range(-5..15).into(), 0.0, 0.0]).collect();
            let bands = bands(&points, &[1, 2, 3, 4, 5, 6, 7], &space, reach);
            for &point in &points {
                let readers: Vec<_> = bands.readers(point).collect();
                assert!(readers.is_sorted_by(|one, other| one < other), "{readers:?}");
                assert!(readers.len() == 1 || !bands.interior(bands.band_of(point))(point));
                assert!(readers.len() <= 3 || reach > 1.0);
                for &other in points.iter().filter(|&&other| space.distance(point, other) <= reach) {
                    assert!(readers.contains(&bands.band_of(other)), "{other:?} cannot read {point:?}");
                }
            }
        }
    }
}
