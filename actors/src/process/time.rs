//! Random durations.

use lockstep_runtime::prelude::*;
use rand_distr::{Exp1, Gamma, LogNormal, Normal, Triangular, Weibull};

use super::rounding;

/// A duration in ticks. Draws are rounded to the nearest whole tick, so choose a tick that is short beside them.
/// If rounding moves the mean by more than 1%, the log says so, once.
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
        self.draw_in_units_of(1.0, rng)
    }

    /// For parameters in some unit of which a tick has `tick`.
    #[inline(always)]
    pub(super) fn draw_in_units_of(&self, tick: f64, rng: Random<'_>) -> Result<u64> {
        let ticks = self.draw_unrounded(rng).map(|drawn| drawn / tick).filter(|ticks| (0.0..9e18).contains(ticks));
        let ticks = ticks.ok_or_else(|| self.refusal())?;
        if ticks < rounding::SHORT {
            self.check_rounding(tick);
        }
        Ok(rounding::round(ticks))
    }

    #[inline(always)]
    fn draw_unrounded(&self, rng: Random<'_>) -> Option<f64> {
        match *self {
            Self::Exponential(mean) => Some(mean * rng.sample::<f64>(Exp1)),
            _ => self.draw_rarer(rng),
        }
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
    pub(super) fn check_rounding(&self, tick: f64) {
        let (variant, parameters) = match *self {
            Self::Constant(ticks) if ticks.fract() == 0.0 => return,
            Self::Constant(ticks) => (0, [ticks, 0.0, 0.0]),
            Self::Uniform(least, most) => (1, [least, most, 0.0]),
            Self::Exponential(mean) => (2, [mean, 0.0, 0.0]),
            Self::Normal(mean, deviation) => (3, [mean, deviation, 0.0]),
            Self::LogNormal(mean, deviation) => (4, [mean, deviation, 0.0]),
            Self::Triangular(least, mode, most) => (5, [least, mode, most]),
            Self::Gamma(shape, mean) => (6, [shape, mean, 0.0]),
            Self::Weibull(shape, scale) => (7, [shape, scale, 0.0]),
            // Some of the values tell it from another, at a cost that does not grow with them.
            Self::Empirical(ref values) => {
                let spread_out = values.iter().step_by(values.len() / 16 + 1);
                (8, [values.len() as f64, values[0], spread_out.sum::<f64>() / tick])
            }
        };
        rounding::check((variant, parameters.map(f64::to_bits)), || match self {
            Self::Constant(ticks) => (format!("{self:?}"), vec![*ticks]),
            Self::Empirical(values) => {
                (format!("Empirical of {} values", values.len()), values.iter().map(|value| value / tick).collect())
            }
            _ => {
                // A stream of its own, so that the run's draws stay as they are.
                let scratch = Builder::new(Options::new());
                let draws = (0..rounding::DRAWS).filter_map(|_| self.draw_unrounded(scratch.rng()));
                (format!("{self:?}"), draws.collect())
            }
        });
    }

    #[cold]
    fn refusal(&self) -> Error {
        Error::input(format!("{self:?} gives no duration from 0 to 9e18 ticks; check its parameters"))
    }
}
