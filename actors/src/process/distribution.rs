//! Random durations in real time.

use lockstep_runtime::{
    Error, Random, Result, Snapshot, state,
    time::{Calendar, Duration, Units},
};

use super::{rounding, time::Time};

/// A random duration, such as [`exponential`]. A plain [`Duration`] converts into one that never varies.
///
/// It is a [`Time`] whose parameters have units. Parameters that make no distribution fail the run at the first draw.
#[state]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Distribution(Shape);

/// In nanoseconds, as the variants of `Time` of the same names.
#[state]
#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Constant(Duration),
    Uniform(f64, f64),
    Exponential(f64),
    Normal(f64, f64),
    LogNormal(f64, f64),
    Triangular(f64, f64, f64),
    Gamma(f64, f64),
    Weibull(f64, f64),
    /// A place in [`Observed`].
    Empirical(usize),
}

/// The values of a world's empirical distributions, in nanoseconds.
#[derive(Default)]
pub(super) struct Observed(Vec<Time>);

impl Observed {
    pub fn add(&mut self, values: &[Duration]) -> Distribution {
        self.0.push(Time::Empirical(values.iter().copied().map(nanos).collect()));
        Distribution(Shape::Empirical(self.0.len() - 1))
    }
}

#[inline]
fn nanos(duration: Duration) -> f64 {
    duration / 1.nanoseconds()
}

/// Equally likely anywhere between two.
#[inline]
pub fn uniform(least: Duration, most: Duration) -> Distribution {
    Distribution(Shape::Uniform(nanos(least), nanos(most)))
}

/// Without memory, as the gaps between arrivals at random are.
#[inline]
pub fn exponential(mean: Duration) -> Distribution {
    Distribution(Shape::Exponential(nanos(mean)))
}

/// A draw below 0 is repeated.
#[inline]
pub fn normal(mean: Duration, deviation: Duration) -> Distribution {
    Distribution(Shape::Normal(nanos(mean), nanos(deviation)))
}

/// With the mean and standard deviation of the duration itself, and not of its logarithm.
#[inline]
pub fn log_normal(mean: Duration, deviation: Duration) -> Distribution {
    Distribution(Shape::LogNormal(nanos(mean), nanos(deviation)))
}

/// Likeliest at `mode`.
#[inline]
pub fn triangular(least: Duration, mode: Duration, most: Duration) -> Distribution {
    Distribution(Shape::Triangular(nanos(least), nanos(mode), nanos(most)))
}

/// A whole shape makes it Erlang's.
#[inline]
pub fn gamma(shape: f64, mean: Duration) -> Distribution {
    Distribution(Shape::Gamma(shape, nanos(mean)))
}

/// A shape above 1 models wear.
#[inline]
pub fn weibull(shape: f64, scale: Duration) -> Distribution {
    Distribution(Shape::Weibull(shape, nanos(scale)))
}

impl From<Duration> for Distribution {
    #[inline]
    fn from(duration: Duration) -> Self {
        Self(Shape::Constant(duration))
    }
}

impl Distribution {
    /// Draws a whole number of the ticks of a world with a [`Model`](super::Model).
    #[inline(always)]
    pub fn ticks(self, rng: Random<'_>, world: &Snapshot) -> Result<u64> {
        self.ticks_of(world.get(), rng, world)
    }

    #[inline(always)]
    pub(super) fn ticks_of(self, calendar: &Calendar, rng: Random<'_>, world: &Snapshot) -> Result<u64> {
        let tick = nanos(calendar.tick());
        let time = match self.0 {
            Shape::Constant(duration) => return constant_ticks(duration, calendar),
            Shape::Empirical(place) => return world.get::<Observed>().0[place].draw_in_units_of(tick, rng),
            Shape::Uniform(least, most) => Time::Uniform(least / tick, most / tick),
            Shape::Exponential(mean) => Time::Exponential(mean / tick),
            Shape::Normal(mean, deviation) => Time::Normal(mean / tick, deviation / tick),
            Shape::LogNormal(mean, deviation) => Time::LogNormal(mean / tick, deviation / tick),
            Shape::Triangular(least, mode, most) => Time::Triangular(least / tick, mode / tick, most / tick),
            Shape::Gamma(shape, mean) => Time::Gamma(shape, mean / tick),
            Shape::Weibull(shape, scale) => Time::Weibull(shape, scale / tick),
        };
        time.draw(rng).map_err(|error| in_ticks(error, calendar))
    }
}

#[cold]
fn in_ticks(error: Error, calendar: &Calendar) -> Error {
    error.context(format!("in ticks of {}", calendar.tick()))
}

#[inline]
fn constant_ticks(duration: Duration, calendar: &Calendar) -> Result<u64> {
    let ticks = calendar.nearest_ticks(duration)?;
    if ticks < rounding::SHORT as u64 {
        Time::Constant(duration / calendar.tick()).check_rounding(1.0);
    }
    Ok(ticks)
}
