//! HASH's `topology`: bounds, wrapping and distance.

use std::collections::BTreeSet;

use lockstep_runtime::{
    Publishes,
    prelude::*,
    space::{Edge, Metric},
};
use serde::Deserialize;
use serde_json::Value;

use super::{
    engine::Engine,
    fields::{Fields, field},
};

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

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Distance {
    #[serde(alias = "chebyshev")]
    Conway,
    Manhattan,
    Euclidean,
    EuclideanSquared,
}

/// One end of an axis.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
struct Bound(f64);

impl TryFrom<Value> for Bound {
    type Error = String;

    fn try_from(given: Value) -> Result<Self, String> {
        let bound = match given.as_str() {
            Some("Infinity") => Some(f64::INFINITY),
            Some("-Infinity") => Some(f64::NEG_INFINITY),
            _ => given.as_f64(),
        };
        bound.map(Self).ok_or_else(|| format!(r#"{given} is no number, "Infinity" or "-Infinity""#))
    }
}

/// How an agent that has left the bounds is brought back.
pub(super) struct Correction {
    pub position: [f64; 3],
    /// The axes along which its direction turns round.
    pub reflected: [bool; 3],
}

pub(super) struct Topology {
    /// Each bounded axis, with its half-open bounds.
    axes: [Option<(Wrap, [f64; 2])>; 3],
    distance: Distance,
    radius: Option<f64>,
    moves_agents: bool,
}

impl Topology {
    pub fn new(globals: &Fields, engine: Engine) -> Result<Self> {
        let given = field::<Option<Fields>>(globals, "topology")?.unwrap_or_default();
        let preset = field::<Option<Preset>>(&given, "wrapping_preset")?.map(|preset| match preset {
            Preset::Torus => [Wrap::Continuous, Wrap::Continuous, Wrap::None],
            Preset::Spherical => [Wrap::Continuous, Wrap::OffsetReflection, Wrap::None],
            Preset::Continuous => [Wrap::Continuous; 3],
            Preset::Reflection => [Wrap::Reflection; 3],
        });
        let mut axes = [None; 3];
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            let mode = field::<Option<Wrap>>(&given, &format!("wrap_{name}_mode"))?;
            let mode = preset.map(|modes| modes[axis]).or(mode);
            let Some([Bound(low), Bound(high)]) = field::<Option<[Bound; 2]>>(&given, &format!("{name}_bounds"))?
            else {
                continue;
            };
            // An axis with one end has nowhere to wrap round to.
            let mode = mode.filter(|_| (high - low).is_finite());
            if low > high {
                return Err(Error::input(format!(
                    "{name}_bounds runs from {low} down to {high}; give the lower first"
                )));
            }
            let has_width = |(_, [low, high]): (Wrap, [f64; 2])| (high - low).is_finite();
            if mode == Some(Wrap::OffsetReflection) && (axis == 0 || !axes[axis - 1].is_some_and(has_width)) {
                return Err(Error::input(format!("offset_reflection on {name} needs bounds on the axis before it")));
            }
            axes[axis] = (low < high)
                .then_some((mode.filter(|&mode| mode != Wrap::None).unwrap_or(Wrap::Reflection), [low, high]));
        }
        let usual = if engine == Engine::Web { Distance::Conway } else { Distance::Euclidean };
        let distance = field::<Option<_>>(&given, "distance_function")?.unwrap_or(usual);
        let moves_agents = field::<Option<bool>>(&given, "move_wrapped_agents")?.unwrap_or(true);
        Ok(Self { axes, distance, radius: field(&given, "search_radius")?, moves_agents })
    }

    /// HASH reflects in its own way, so the space knows only of the axes that wrap round.
    pub fn space(&self, typical_radius: Option<f64>) -> Space<3> {
        let mut space = Space::unbounded().metric(match self.distance {
            Distance::Conway => Metric::Chebyshev,
            Distance::Manhattan => Metric::Manhattan,
            Distance::Euclidean | Distance::EuclideanSquared => Metric::Euclidean,
        });
        if let Some(radius) = self.radius.or(typical_radius) {
            space = space.typical_radius(radius);
        }
        for (axis, bounded) in self.axes.into_iter().enumerate() {
            if let Some((Wrap::Continuous, [low, high])) = bounded {
                space = space.axis(axis, low..high, Edge::Wrap);
            }
        }
        space
    }

    /// The bounds that agents are kept within.
    pub fn bounds(&self) -> [Option<[f64; 2]>; 3] {
        self.axes.map(|axis| axis.filter(|_| self.moves_agents).map(|(_, bounds)| bounds))
    }

    pub fn correct(&self, mut position: [f64; 3]) -> Option<Correction> {
        let mut reflected = [false; 3];
        let mut has_left = false;
        for axis in (0..3).rev().filter(|_| self.moves_agents) {
            let at = position[axis];
            let Some((mode, [low, high])) = self.axes[axis].filter(|(_, [low, high])| !(*low..*high).contains(&at))
            else {
                continue;
            };
            has_left = true;
            reflected[axis] = mode != Wrap::Continuous;
            let width = high - low;
            let inside = match mode {
                Wrap::Continuous => at - width * ((at - low) / width).floor(),
                _ if at < low => 2.0 * low - at,
                _ => 2.0 * high - at - 1.0,
            };
            position[axis] = inside.clamp(low, high.next_down());
            if mode == Wrap::OffsetReflection {
                position = self.shifted(position, axis - 1);
            }
        }
        has_left.then_some(Correction { position, reflected })
    }

    fn shifted(&self, mut point: [f64; 3], axis: usize) -> [f64; 3] {
        if let Some((_, [low, high])) = self.axes[axis] {
            point[axis] = low + (point[axis] - low + (high - low) / 2.0).rem_euclid(high - low);
        }
        point
    }

    /// The others within a radius of where the agent began the step, with their views.
    pub fn neighbours<'a, A: Publishes>(
        &self,
        own_radius: Option<f64>,
        ctx: &'a Sim<A>,
    ) -> Vec<(Handle<A>, &'a A::View)> {
        let Some((radius, here)) = own_radius.or(self.radius).zip(ctx.volume().position(ctx.me())) else {
            return Vec::new();
        };
        // The root of a square that is just on the rim may round to below it.
        let radius =
            if self.distance == Distance::EuclideanSquared { radius.max(0.0).sqrt().next_up() } else { radius };
        let near = |point| ctx.volume().neighbours_of::<A>(point, radius).map(|other| (other.handle, other.view));
        let mut found: Vec<_> = near(here).filter(|(other, _)| *other != ctx.me()).collect();
        let images = self.images(here);
        if !images.is_empty() {
            let mut seen: BTreeSet<_> = found.iter().map(|(other, _)| *other).chain([ctx.me()]).collect();
            found.extend(images.into_iter().flat_map(near).filter(|(other, _)| seen.insert(*other)));
        }
        found
    }

    /// Where a point is seen to be from beyond the walls with an offset reflection.
    fn images(&self, point: [f64; 3]) -> Vec<[f64; 3]> {
        let mut images = Vec::new();
        for axis in 1..3 {
            let Some((Wrap::OffsetReflection, [low, high])) = self.axes[axis] else { continue };
            for original in [point].into_iter().chain(images.clone()) {
                for mirrored in [2.0 * low - original[axis], 2.0 * high - original[axis] - 1.0] {
                    let mut image = original;
                    image[axis] = mirrored;
                    images.push(self.shifted(image, axis - 1));
                }
            }
        }
        images
    }
}
