//! How the lane appears in the inspector: each road as a strip that follows its car.

use lockstep_models::{
    Inference, Tensor,
    reinforce::{Explorer, Pilot, Tree},
};
use lockstep_runtime::prelude::*;

use super::{
    car::Lane,
    road::Point,
    sensors::{SIDE, image},
    traffic::{Frame, TRACK, Traffic, WHEELBASE},
};

/// The metres that one actor's square shows.
const VIEW: f64 = 64.0;

pub(super) fn show_actors(world: &mut Builder) {
    world.look(|_: &Inference<Tensor, Vec<f32>>| Look::new().shape(Shape::Hidden));
    world.look(|pilot: &Pilot<Lane>| {
        pilot.situation().map_or_else(Look::new, |(lane, traffic)| look(lane, traffic, pilot.tree()))
    });
    world.look(|explorer: &Explorer<Lane>| {
        let newest = explorer.tree().and_then(|(lane, tree)| Some(look(lane, tree.nodes().last()?.0, Some(tree))));
        newest.unwrap_or_default()
    });
}

fn look(lane: &Lane, traffic: &Traffic, tree: Option<&Tree<Traffic>>) -> Look {
    let frame = Frame::of(traffic);
    let road = lane.road();
    let show = |point: Point| {
        let [ahead, left] = frame.see(point);
        [-left / VIEW, ahead / VIEW - 0.28]
    };
    let near = road.stretch(traffic.segment, 1, 8);
    let outline = near.iter().map(|ends| ends[0]).chain(near.iter().rev().map(|ends| ends[1]));
    let [length, width] = [WHEELBASE, TRACK].map(|side| side / 2.0 / VIEW);
    let colour = if traffic.has_crashed { Colour::RED } else { Colour::BLUE };
    let other = Some(show(road.path_at(traffic.other))).filter(|[x, y]| x.abs().max(y.abs()) < 0.42);
    let is_near = |ends: &[Point; 2]| ends.iter().all(|[x, y]| x.abs().max(y.abs()) < 0.45);
    let branches = tree.map(|tree| {
        let nodes: Vec<_> = tree.nodes().map(|(node, parent)| (show(Frame::of(node).centre), parent)).collect();
        Figure::segments(nodes.iter().filter_map(|&(end, parent)| Some([nodes[parent?].0, end])).filter(is_near))
    });
    let figures = [
        Some(Figure::polygon(outline.map(show)).fill(Colour::GREY.opacity(0.25)).colour(Colour::GREY)),
        branches.map(|branches| branches.colour(Colour::GREEN).width(1.5)),
        other.map(|other| Figure::circle(other, 0.8 / VIEW).fill(Colour::ORANGE).width(0.0)),
        Some(Figure::rectangle([-width, -length - 0.28], [width, length - 0.28]).fill(colour).width(0.0)),
        Some(Figure::text([0.0, -0.46], format!("{:.1} m/s", traffic.speed))),
    ];
    let camera = Figure::grey_image(SIDE, image(road, traffic)).inset("Sensor image");
    Look::new().shape(Shape::Hidden).figures(figures.into_iter().flatten().map(Figure::relative)).figure(camera)
}
