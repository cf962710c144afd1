//! Random durations.

use lockstep_runtime::prelude::*;
use rand_distr::{Exp1, Gamma, LogNormal, Normal, Triangular, Weibull};

/// A duration in ticks. Draws are rounded to the nearest whole tick, so choose a tick that is short beside them.
#[state]
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Time {
    /// Always this.
    Constant(f64),
    /// Between the least and the most.
    Uniform(f64, f64),
    /// With this mean.
    Exponential(f64),
    /// With this mean and standard deviation. A draw below 0 is repeated.
    Normal(f64, f64),
    /// With this mean and standard deviation, of the duration itself and not of its logarithm.
    LogNormal(f64, f64),
    /// With this least value, mode and greatest value.
    Triangular(f64, f64, f64),
    /// With this shape and mean. A whole shape makes it Erlang's.
    Gamma(f64, f64),
    /// With this shape and scale.
    Weibull(f64, f64),
    /// Any of these, each as likely as another.
    Empirical(Vec<f64>),
}

impl Time {
    /// Draws a duration. Parameters that make no distribution of durations are an error.
    #[inline(always)]
    pub fn draw(&self, rng: Random<'_>) -> Result<u64> {
        let drawn = match *self {
            Self::Exponential(mean) => Some(mean * rng.sample::<f64>(Exp1)),
            _ => self.draw_rarer(rng),
        };
        drawn
            .filter(|ticks| (0.0..9e18).contains(ticks))
            .map(|ticks| (ticks + 0.5) as u64)
            .ok_or_else(|| self.refusal())
    }

    fn draw_rarer(&self, rng: Random<'_>) -> Option<f64> {
        match *self {
            Self::Constant(ticks) => Some(ticks),
            Self::Uniform(least, most) if (0.0..=most).contains(&least) => Some(least + rng.unit() * (most - least)),
            Self::Normal(mean, deviation) if mean >= 0.0 && deviation >= 0.0 => {
                let normal = Normal::new(mean, deviation).ok()?;
                std::iter::repeat_with(|| rng.sample(normal)).find(|&ticks| ticks >= 0.0)
            }
            Self::LogNormal(mean, deviation) => Some(rng.sample(LogNormal::from_mean_cv(mean, deviation / mean).ok()?)),
            Self::Triangular(least @ 0.0.., mode, most) => Some(rng.sample(Triangular::new(least, most, mode).ok()?)),
            Self::Gamma(shape, mean) => Some(rng.sample(Gamma::new(shape, mean / shape).ok()?)),
            Self::Weibull(shape, scale) => Some(rng.sample(Weibull::new(scale, shape).ok()?)),
            Self::Empirical(ref values) => rng.pick(values).copied(),
            _ => None,
        }
    }

    #[cold]
    fn refusal(&self) -> Error {
        Error::input(format!("{self:?} gives no duration from 0 to 9e18 ticks; check its parameters"))
    }
}
