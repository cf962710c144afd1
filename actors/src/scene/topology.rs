//! HASH's `topology`: bounds, wrapping and distance.

use lockstep_runtime::{
    Publishes,
    prelude::*,
    space::{Edge, Metric},
};
use serde::Deserialize;

use super::fields::{Fields, field};

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Wrap {
    Continuous,
    Reflection,
    /// It also shifts the axis before by half its length, as crossing a pole does the longitude.
    OffsetReflection,
    #[serde(alias = "no_wrap")]
    None,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Preset {
    Torus,
    Spherical,
    Continuous,
    Reflection,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Distance {
    #[default]
    #[serde(alias = "chebyshev")]
    Conway,
    Manhattan,
    Euclidean,
    EuclideanSquared,
}

pub(super) struct Topology {
    /// Each bounded axis, with its half-open bounds.
    axes: [Option<(Wrap, [f64; 2])>; 3],
    distance: Distance,
    radius: Option<f64>,
    moves_agents: bool,
}

impl Topology {
    pub fn new(globals: &Fields) -> Result<Self> {
        let given = field::<Option<Fields>>(globals, "topology")?.unwrap_or_default();
        let preset = field::<Option<Preset>>(&given, "wrapping_preset")?.map(|preset| match preset {
            Preset::Torus => [Wrap::Continuous, Wrap::Continuous, Wrap::None],
            Preset::Spherical => [Wrap::Continuous, Wrap::OffsetReflection, Wrap::None],
            Preset::Continuous => [Wrap::Continuous; 3],
            Preset::Reflection => [Wrap::Reflection; 3],
        });
        let mut axes = [None; 3];
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            let mode = field::<Option<Wrap>>(&given, &format!("wrap_{name}_mode"))?.or(preset.map(|modes| modes[axis]));
            let Some([low, high]) = field::<Option<[f64; 2]>>(&given, &format!("{name}_bounds"))? else { continue };
            if low > high {
                return Err(Error::input(format!(
                    "{name}_bounds runs from {low} down to {high}; give the lower first"
                )));
            }
            if mode == Some(Wrap::OffsetReflection) && (axis == 0 || axes[axis - 1].is_none()) {
                return Err(Error::input(format!("offset_reflection on {name} needs bounds on the axis before it")));
            }
            axes[axis] = (low < high)
                .then_some((mode.filter(|&mode| mode != Wrap::None).unwrap_or(Wrap::Reflection), [low, high]));
        }
        let distance = field::<Option<_>>(&given, "distance_function")?.unwrap_or_default();
        let moves_agents = field::<Option<bool>>(&given, "move_wrapped_agents")?.unwrap_or(true);
        Ok(Self { axes, distance, radius: field(&given, "search_radius")?, moves_agents })
    }

    /// HASH reflects in its own way, so the space knows only of the axes that wrap round.
    pub fn space(&self, typical_radius: Option<f64>) -> Space<3> {
        let mut space = Space::unbounded().typical_radius(self.radius.or(typical_radius).unwrap_or(0.0)).metric(
            match self.distance {
                Distance::Conway => Metric::Chebyshev,
                Distance::Manhattan => Metric::Manhattan,
                Distance::Euclidean | Distance::EuclideanSquared => Metric::Euclidean,
            },
        );
        for (axis, bounded) in self.axes.into_iter().enumerate() {
            if let Some((Wrap::Continuous, [low, high])) = bounded {
                space = space.axis(axis, low..high, Edge::Wrap);
            }
        }
        space
    }

    /// Where an agent that has left the bounds is put, if it has.
    pub fn correct(&self, given: [f64; 3]) -> Option<[f64; 3]> {
        let mut point = given;
        for axis in (0..3).rev().filter(|_| self.moves_agents) {
            let Some((mode, [low, high])) =
                self.axes[axis].filter(|(_, [low, high])| !(*low..*high).contains(&point[axis]))
            else {
                continue;
            };
            let reflected = if point[axis] < low { 2.0 * low - point[axis] } else { 2.0 * high - point[axis] - 1.0 };
            point[axis] = match mode {
                Wrap::Continuous => low + (point[axis] - low).rem_euclid(high - low),
                _ => reflected,
            }
            .clamp(low, high.next_down());
            if mode == Wrap::OffsetReflection {
                point = self.shifted(point, axis - 1);
            }
        }
        (point != given).then_some(point)
    }

    fn shifted(&self, mut point: [f64; 3], axis: usize) -> [f64; 3] {
        if let Some((_, [low, high])) = self.axes[axis] {
            point[axis] = low + (point[axis] - low + (high - low) / 2.0).rem_euclid(high - low);
        }
        point
    }

    pub fn neighbours<A: Publishes>(&self, own_radius: Option<f64>, ctx: &Sim<A>) -> Vec<Handle<A>> {
        let Some((radius, here)) = own_radius.or(self.radius).zip(ctx.volume().position(ctx.me())) else {
            return Vec::new();
        };
        // The root of a square that is just on the rim may round to below it.
        let radius =
            if self.distance == Distance::EuclideanSquared { radius.max(0.0).sqrt().next_up() } else { radius };
        let mut images = vec![here];
        for axis in 1..3 {
            if let Some((Wrap::OffsetReflection, walls)) = self.axes[axis] {
                let mirror = |mut point: [f64; 3], wall: f64| {
                    point[axis] = 2.0 * wall - point[axis];
                    self.shifted(point, axis - 1)
                };
                images = images
                    .into_iter()
                    .flat_map(|point| [point, mirror(point, walls[0]), mirror(point, walls[1])])
                    .collect();
            }
        }
        let (mut seen, near) =
            (std::collections::BTreeSet::from([ctx.id()]), |point| ctx.volume().neighbours_of::<A>(point, radius));
        images.into_iter().flat_map(near).map(|other| other.handle).filter(|other| seen.insert(other.id())).collect()
    }
}
