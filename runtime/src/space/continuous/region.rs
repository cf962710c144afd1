//! A continuous space on a process that knows only a part of its positions.

use super::{Positions, geometry::Edge, point::Point};
use crate::{
    base::{error::Result, order::Place, parallel::Parallel},
    codec::{decode, encode},
    snapshot::{
        divisible::{Divisible, Location, Residents},
        population::Population,
    },
};

#[inline]
pub(super) fn widen<const D: usize>(point: [f64; D]) -> Location {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}

#[inline]
fn narrow<const D: usize>(location: Location) -> [f64; D] {
    std::array::from_fn(|axis| location[axis])
}

impl<const D: usize> Divisible for Positions<D> {
    #[inline]
    fn location(&self, place: Place) -> Option<Location> {
        self.at(place).map(widen)
    }

    fn distance(&self, from: Location, to: Location) -> f64 {
        self.space.distance(narrow(from), narrow(to))
    }

    fn seam(&self, axis: usize) -> Option<[f64; 2]> {
        self.space.axes.get(axis).filter(|ends| ends.edge == Edge::Wrap).map(|ends| [ends.low, ends.high])
    }

    fn learn(&mut self, place: Place, location: Location) {
        *self.points.entry(place, Point::NONE) = Point(narrow(location));
    }

    fn forget(&mut self, place: Place) {
        if self.at(place).is_some() {
            *self.points.entry(place, Point::NONE) = Point::NONE;
        }
    }

    fn forget_others(&mut self, population: &Population) {
        self.points.blank_others(population, Point::NONE);
    }

    fn reindex(&mut self, residents: Option<&[Residents]>, population: &Population, hosts: &dyn Parallel) {
        self.indices.resize_with(population.rosters().len(), Default::default);
        self.counts = residents.into_iter().flatten().map(|residents| residents.census.count).collect();
        for (kind, (index, roster)) in self.indices.iter_mut().zip(population.rosters()).enumerate() {
            let points = self.points.0.get(kind).map_or(&[][..], Vec::as_slice);
            match residents {
                Some(residents) => index.rebuild_region(&self.space, points, roster, &residents[kind], hosts),
                None => index.rebuild(&self.space, points, roster, hosts),
            }
        }
    }

    fn pack_rest(&self, out: &mut Vec<u8>) -> Result<()> {
        encode(&self.points.lengths(), out)
    }

    fn unpack_rest(&mut self, bytes: &mut &[u8]) -> Result<()> {
        decode(bytes).map(|lengths| self.points.extend_to(lengths, Point::NONE))
    }
}
