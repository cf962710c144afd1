//! The shape of a continuous space: its edges and how it measures distance.

use serde::{Deserialize, Serialize};

use crate::base::{
    error::{Error, Result},
    random::Random,
};

/// What happens to an actor that moves past the end of an axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Edge {
    /// Nothing: the axis has no end.
    Open,
    /// It stops at the end.
    Stop,
    /// It bounces back.
    Reflect,
    /// It comes in at the other end, and sees across.
    Wrap,
}

/// How distance is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Metric {
    /// In a straight line.
    #[default]
    Euclidean,
    /// The sum over the axes.
    Manhattan,
    /// The largest over the axes.
    Chebyshev,
}

impl Metric {
    /// The length of an offset.
    #[inline]
    pub fn length<const D: usize>(self, offset: [f64; D]) -> f64 {
        let size = self.size(offset);
        if self == Self::Euclidean { size.sqrt() } else { size }
    }

    /// Grows with the length, and needs no square root.
    #[inline(always)]
    pub(super) fn size<const D: usize>(self, offset: [f64; D]) -> f64 {
        offset.into_iter().fold(0.0, |size, along| match self {
            Self::Euclidean => size + along * along,
            Self::Manhattan => size + along.abs(),
            Self::Chebyshev => along.abs().max(size),
        })
    }

    #[inline]
    pub(super) fn size_at(self, radius: f64) -> f64 {
        if self == Self::Euclidean { radius * radius.abs() } else { radius }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Axis {
    pub edge: Edge,
    pub low: f64,
    pub high: f64,
}

impl Axis {
    /// After how far it repeats, which may be never.
    #[inline]
    pub fn period(&self) -> f64 {
        if self.edge == Edge::Wrap { self.high - self.low } else { f64::INFINITY }
    }

    /// Brings a coordinate inside, and tells whether that turned the actor round.
    #[inline]
    fn confine(&self, at: f64) -> (f64, bool) {
        if self.edge == Edge::Open || (self.low <= at && at < self.high) { (at, false) } else { self.bring_back(at) }
    }

    #[cold]
    fn bring_back(&self, at: f64) -> (f64, bool) {
        let Self { edge, low, high } = *self;
        let length = high - low;
        match edge {
            // Rounding can land on the upper end, which is the lower one.
            Edge::Wrap => (Some(low + (at - low).rem_euclid(length)).filter(|&at| at < high).unwrap_or(low), false),
            Edge::Reflect => {
                let unfolded = (at - low).rem_euclid(2.0 * length);
                ((low + unfolded.min(2.0 * length - unfolded)).clamp(low, high), unfolded > length)
            }
            Edge::Open | Edge::Stop => (at.clamp(low, high), false),
        }
    }
}

/// The shorter way round an axis that repeats after `period`.
#[inline(always)]
pub(super) fn shorter(offset: f64, period: f64) -> f64 {
    let half = period / 2.0;
    offset - (if offset > half { period } else { 0.0 }) + (if offset < -half { period } else { 0.0 })
}

/// A continuous space of 2 or 3 dimensions. Its memory goes by its actors, whatever its size.
///
/// ```
/// use lockstep_runtime::{prelude::*, space::{Edge, Space}};
///
/// #[state]
/// struct Fish { company: usize }
///
/// #[actor]
/// impl Fish {
///     fn swim(&mut self, _: Tick, ctx: &mut Sim<Self>) {
///         self.company = ctx.plane().nearby(2.0).count();
///         ctx.plane().move_by([1.0, 0.0]);
///     }
/// }
///
/// let mut world = Builder::new(Options::new().ticks(1));
/// world.add_space(Space::new([10.0, 4.0], Edge::Wrap).axis(1, 0.0..4.0, Edge::Reflect).typical_radius(2.0));
/// let [one, other] = [0.5, 9.5].map(|x| {
///     let fish = world.spawn(Fish { company: 0 });
///     world.place(fish, [x, 1.0]);
///     fish
/// });
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// assert_eq!(simulation.state().actor(one).unwrap().company, 1);
/// assert_eq!(simulation.state().plane().position(other), Some([0.5, 1.0]));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct Space<const D: usize> {
    #[serde(with = "array")]
    pub(super) axes: [Axis; D],
    pub(super) metric: Metric,
    pub(super) radius: Option<f64>,
}

impl<const D: usize> Space<D> {
    /// From the origin to `size`, with the same kind of edge all round.
    pub fn new(size: [f64; D], edge: Edge) -> Self {
        const { assert!(D == 2 || D == 3, "a space has 2 or 3 dimensions") };
        Self { axes: size.map(|high| Axis { edge, low: 0.0, high }), metric: Metric::Euclidean, radius: None }
    }

    /// Wrapping on every axis.
    pub fn torus(size: [f64; D]) -> Self {
        Self::new(size, Edge::Wrap)
    }

    /// Without edges.
    pub fn unbounded() -> Self {
        Self::new([1.0; D], Edge::Open)
    }

    /// Gives one axis other ends, or another edge.
    ///
    /// # Panics
    /// If there is no such axis.
    pub fn axis(mut self, axis: usize, ends: std::ops::Range<f64>, edge: Edge) -> Self {
        self.axes[axis] = Axis { edge, low: ends.start, high: ends.end };
        self
    }

    /// Sets how distance is measured.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// Tunes the index for searches of about this radius, which matters most where actors crowd together. Any radius
    /// finds the same neighbours, but their order follows the index.
    pub fn typical_radius(self, radius: f64) -> Self {
        Self { radius: Some(radius).filter(|radius| radius.is_normal() && *radius > 0.0), ..self }
    }

    /// The shortest way from one point to another.
    #[inline]
    pub fn offset(&self, from: [f64; D], to: [f64; D]) -> [f64; D] {
        std::array::from_fn(|axis| shorter(to[axis] - from[axis], self.axes[axis].period()))
    }

    /// The length of that way.
    pub fn distance(&self, from: [f64; D], to: [f64; D]) -> f64 {
        self.metric.length(self.offset(from, to))
    }

    /// A random point between the ends of the axes.
    pub fn random_point(&self, rng: Random<'_>) -> [f64; D] {
        self.axes.map(|axis| axis.confine(axis.low + rng.unit() * (axis.high - axis.low)).0)
    }

    /// Where the edges put an actor that goes to `point`, and on which axes they turn it round.
    #[inline]
    pub(super) fn confine(&self, point: [f64; D]) -> ([f64; D], [bool; D]) {
        let each: [_; D] = std::array::from_fn(|axis| self.axes[axis].confine(point[axis]));
        (each.map(|(at, _)| at), each.map(|(_, turned)| turned))
    }

    pub(crate) fn check(&self) -> Result<()> {
        let is_sound = |axis: &&Axis| (axis.high - axis.low).is_normal() && axis.low < axis.high;
        self.axes.iter().find(|axis| !is_sound(axis)).map_or(Ok(()), |Axis { low, high, .. }| {
            Err(Error::input(format!("a space cannot reach from {low} to {high}; give it a finite size above 0")))
        })
    }

    pub(crate) fn outline(&self) -> Option<[[f64; 2]; 2]> {
        let (x, y) = (self.axes[0], self.axes[1]);
        (x.edge != Edge::Open && y.edge != Edge::Open).then_some([[x.low, y.low], [x.high, y.high]])
    }
}

/// serde covers arrays only of lengths that it names.
pub(super) mod array {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    pub fn serialize<T: Serialize, S: Serializer, const D: usize>(items: &[T; D], to: S) -> Result<S::Ok, S::Error> {
        items.as_slice().serialize(to)
    }

    pub fn deserialize<'de, T: Deserialize<'de>, F: Deserializer<'de>, const D: usize>(
        from: F,
    ) -> Result<[T; D], F::Error> {
        Vec::deserialize(from)?.try_into().map_err(|_| F::Error::custom("it has another number of dimensions"))
    }
}
