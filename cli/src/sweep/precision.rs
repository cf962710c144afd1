//! `--precision`: how many seeds it takes for an interval to be narrow enough.

use std::fmt;

use lockstep_runtime::{
    Error, Result,
    time::{Duration, Units},
};

use super::{
    report::{Means, SweepMeans},
    statistics::Estimate,
    unit::{Unit, percent},
};

/// How far a result's intervals may reach to either side.
#[derive(Clone, Debug)]
pub(super) struct Precision {
    result: String,
    reach: f64,
    /// None if `reach` is a share of the mean.
    unit: Option<Unit>,
}

impl Precision {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        const FORM: &str = "write a result and a number above 0: wait=5% of its mean, or wait=0.5 in its own unit";
        let (result, reach) = text.rsplit_once('=').ok_or(FORM)?;
        let reach = reach.trim();
        let share =
            reach.strip_suffix('%').and_then(|share| share.trim().parse().ok()).map(|it: f64| (it / 100.0, None));
        let plain = || reach.parse().ok().map(|number| (number, Some(Unit::Plain)));
        let duration = || reach.parse().ok().map(|time: Duration| (time / 1.seconds(), Some(Unit::Seconds)));
        let found = share.or_else(plain).or_else(duration);
        let (reach, unit) = found.filter(|&(reach, _)| reach > 0.0 && reach.is_finite()).ok_or(FORM)?;
        Ok(Self { result: result.trim().to_owned(), reach, unit })
    }

    /// The widest interval, as a multiple of what is allowed. Points that never gave the result do not count.
    pub fn shortfall(&self, sweep_means: &SweepMeans) -> Result<f64> {
        let (result, unit) = sweep_means.find_result(&self.result).map_err(|error| error.context("--precision"))?;
        if self.unit.is_some_and(|asked| asked != *unit) {
            let kind = if *unit == Unit::Seconds { "a duration" } else { "a plain number" };
            return Err(Error::input(format!("--precision: {result} is {kind}; give one too, or a share such as 5%")));
        }
        let of = |estimate: &Estimate, mean: f64| match estimate.high.map(|high| high - estimate.mean) {
            None => f64::INFINITY,
            Some(0.0) => 0.0,
            Some(reach) => reach / if self.unit.is_none() { self.reach * mean.abs() } else { self.reach },
        };
        let at = |point: &Means| {
            let own = point.estimate(result)?;
            let difference = point.difference(result);
            // A difference may well be 0, so it is held against the larger of the two means.
            let paired =
                difference.map(|difference| of(difference, own.mean.abs().max((own.mean - difference.mean).abs())));
            Some(of(own, own.mean).max(paired.unwrap_or(0.0)))
        };
        Ok(sweep_means.points.iter().filter_map(at).fold(0.0, f64::max))
    }

    /// What was reached with so many seeds, in words.
    pub fn verdict(&self, shortfall: f64, seeds: u64) -> String {
        match shortfall {
            ..=1.0 => format!("{} is known to {self} at every point, with {seeds} seeds", self.result),
            f64::INFINITY => format!(
                "{} is not known to {self} after the {seeds} seeds of --max-seeds: at some point it has no interval, or a \
                 mean of 0",
                self.result
            ),
            _ => format!(
                "{} is not known to {self} after the {seeds} seeds of --max-seeds; that would take about {:.0}",
                self.result,
                (seeds as f64 * shortfall * shortfall).ceil()
            ),
        }
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "±{}", self.unit.map_or_else(|| percent(self.reach), |unit| unit.text(self.reach, 6)))
    }
}

/// How many seeds to go on to. An estimate from few seeds is rough, so their number at most doubles.
pub(super) fn more_seeds(seeds: u64, shortfall: f64) -> u64 {
    let needed = (seeds as f64 * shortfall * shortfall).ceil() as u64;
    needed.clamp(seeds + seeds.div_ceil(10), 2 * seeds)
}
