//! How a fleet appears in the inspector.

use std::f64::consts::TAU;

use lockstep_runtime::prelude::*;

use super::{layout::Layout, settings::Settings};

pub(super) fn vehicle(layout: &Layout, node: u32, heading: u8, is_loaded: bool) -> Look {
    let point = layout.point(node);
    let width = spacing(layout);
    let load = is_loaded.then(|| Figure::marks(Shape::Square, 0.9 * width, [point]).colour(Colour::BROWN));
    Look::new().shape(Shape::Arrow).at(point).size(0.8 * width).heading(f64::from(heading) / 256.0 * TAU).figures(load)
}

/// A line through the corners of a route, which keeps a frame of thousands small.
pub(super) fn route(layout: &Layout, edges: impl Iterator<Item = u32>) -> Option<Figure> {
    let edges: Vec<_> = edges.map(|edge| layout.roads().edge(edge)).collect();
    let end = edges.last()?.to;
    let corners = edges.chunk_by(|one, next| one.heading == next.heading).map(|straight| straight[0].from);
    Some(Figure::line(corners.chain([end]).map(|node| layout.point(node))).width(2.5).when_selected())
}

/// From a vehicle to the one that it makes way for.
pub(super) fn link(layout: &Layout, ends: [u32; 2]) -> Figure {
    Figure::line(ends.map(|node| layout.point(node))).colour(Colour::RED).width(2.5).dashed().when_selected()
}

/// The walls or the edges, and the chargers.
pub(super) fn scenery(settings: &Settings) -> Scenery {
    let layout = &settings.layout;
    let chargers =
        Figure::marks(Shape::Ring, spacing(layout), settings.chargers.iter().map(|&node| layout.point(node)));
    let floor = match layout.size() {
        Some(size) => Scenery::new().y_down().figure(image(layout, size, Colour::GREY.opacity(0.5), |_| Colour::CLEAR)),
        None => Scenery::new()
            .figure(Figure::segments((0..layout.roads().edge_count() as u32).flat_map(|edge| arrow(layout, edge)))),
    };
    floor.figure(chargers.colour(Colour::GREEN))
}

/// A heat map of the ticks lost on each node, and a cross on those that are closed.
pub(super) fn traffic(layout: &Layout, waits: &[u32], is_closed: impl Fn(u32) -> bool) -> Vec<Figure> {
    const SHADES: u64 = 8;
    let most = u64::from(waits.iter().copied().max().unwrap_or(0)).max(SHADES);
    let shade = |node: u32| (u64::from(waits[node as usize]) * SHADES).div_ceil(most);
    let colour = |shade: u64| Colour::RED.opacity(0.6 * shade as f64 / SHADES as f64);
    let marks = |shape, is_marked: &dyn Fn(u32) -> bool| {
        let nodes = (0..waits.len() as u32).filter(|&node| is_marked(node));
        Figure::marks(shape, spacing(layout), nodes.map(|node| layout.point(node)))
    };
    let mut figures = match layout.size() {
        Some(size) => vec![image(layout, size, Colour::CLEAR, |node| colour(shade(node)))],
        None => {
            (1..=SHADES).map(|level| marks(Shape::Circle, &|node| shade(node) == level).colour(colour(level))).collect()
        }
    };
    figures.push(marks(Shape::Cross, &is_closed).colour(Colour::RED));
    figures
}

fn image(layout: &Layout, size: [u32; 2], wall: Colour, floor: impl Fn(u32) -> Colour) -> Figure {
    let [columns, rows] = size.map(|side| side as i32);
    let cells = (0..rows).flat_map(|y| (0..columns).map(move |x| [x, y]));
    let pixels = cells.map(|cell| layout.node(cell.into()).map_or(wall, &floor));
    Figure::image(columns as usize, pixels).between([-0.5; 2], size.map(|side| f64::from(side) - 0.5))
}

/// An edge, with barbs in its middle if it is one-way.
fn arrow(layout: &Layout, edge: u32) -> Vec<[[f64; 2]; 2]> {
    let edge = layout.roads().edge(edge);
    let ends = [edge.from, edge.to].map(|node| layout.point(node));
    if layout.roads().between(edge.to, edge.from).is_some() {
        return if edge.from < edge.to { vec![ends] } else { Vec::new() };
    }
    let [x, y] = [0, 1].map(|axis| ends[0][axis].midpoint(ends[1][axis]));
    let barb = |side: f64| {
        let (sin, cos) = (f64::from(edge.heading) / 256.0 * TAU + side).sin_cos();
        [[x, y], [x - 0.3 * spacing(layout) * cos, y - 0.3 * spacing(layout) * sin]]
    };
    vec![ends, barb(0.5), barb(-0.5)]
}

/// The room that a place has: a cell, or half of the shortest among a graph's first edges.
fn spacing(layout: &Layout) -> f64 {
    let length = |edge: u32| {
        let edge = layout.roads().edge(edge);
        let [dx, dy] = [0, 1].map(|axis| layout.point(edge.to)[axis] - layout.point(edge.from)[axis]);
        dx.hypot(dy)
    };
    let lengths = (0..layout.roads().edge_count().min(16) as u32).map(length).filter(|&length| length > 0.0);
    if layout.size().is_some() { 1.0 } else { lengths.min_by(f64::total_cmp).map_or(1.0, |length| length / 2.0) }
}
