//! What the runs so far say about any point: how good it is, whether it meets the constraints, and whether it runs.

use std::f64::consts::{SQRT_2, TAU};

use super::{
    gaussian_process::{GaussianProcess, Hyperparameters, Prediction},
    sample::{Sample, compress_excess, compress_objective},
    space::{Point, Space},
};

/// A point counts as meeting the constraints if it does with this probability.
const SURE: f64 = 0.85;

/// The runs at one point.
pub struct Tried {
    pub point: Point,
    /// The objective, then each constraint's excess, in the runs that did not fail.
    pub samples: Vec<Sample>,
    /// 1 for each run that failed, and 0 for each other.
    pub failures: Sample,
}

/// A point with all that is believed of it.
#[derive(Clone)]
pub struct Candidate {
    pub point: Point,
    /// The objective's mean, on a scale that only keeps the order.
    value: f64,
    objective: Option<Prediction>,
    excesses: Vec<Prediction>,
    success: f64,
}

impl Candidate {
    fn feasibility(&self) -> f64 {
        self.excesses.iter().map(|excess| normal_cdf(-excess.mean / excess.variance.sqrt())).product()
    }

    fn deviation(&self) -> f64 {
        self.objective.as_ref().map_or(0.0, |objective| objective.variance.sqrt())
    }

    pub fn is_feasible(&self) -> bool {
        self.feasibility() >= SURE
    }

    /// Lower is better: first those that meet the constraints, by value, and then the rest, by how nearly they do.
    pub fn rank(&self) -> (bool, f64) {
        if self.is_feasible() {
            return (false, self.value);
        }
        let doubt = |excess: &Prediction| (excess.mean + excess.variance.sqrt()).max(0.0);
        (true, self.excesses.iter().map(doubt).sum())
    }

    /// The probability that it meets the constraints and is better than `leader`.
    pub fn chance_against(&self, leader: &Self) -> f64 {
        let better = match self.deviation().hypot(leader.deviation()) {
            _ if !leader.is_feasible() => 1.0,
            0.0 => f64::from(self.value < leader.value),
            deviation => normal_cdf((leader.value - self.value) / deviation),
        };
        better * self.feasibility()
    }

    pub fn value(&self) -> f64 {
        self.value
    }
}

pub struct Surrogate {
    /// None if the objective follows from the point.
    objective: Option<GaussianProcess>,
    excesses: Vec<GaussianProcess>,
    /// None while no run has failed.
    failures: Option<GaussianProcess>,
}

impl Surrogate {
    /// `hyper` has an entry for each quantity of [`Tried::samples`], and a last for the failures.
    pub fn fit(space: &Space, tried: &[&Tried], is_objective_known: bool, hyper: &mut [Hyperparameters]) -> Self {
        let last = hyper.len() - 1;
        let mut fit = |quantity: usize, compress: fn(&mut [Sample])| {
            let samples =
                tried.iter().map(|tried| (&tried.point, tried.samples.get(quantity).unwrap_or(&tried.failures)));
            let (points, mut samples): (Vec<_>, Vec<_>) =
                samples.filter(|(_, sample)| sample.count > 0).map(|(point, sample)| (point.clone(), *sample)).unzip();
            compress(&mut samples);
            // The runs gather where the objective is good, so their mean would lure the search to every empty corner.
            let pessimism = if quantity == 0 { 1.0 } else { 0.0 };
            GaussianProcess::fit(space.axes(), points, samples, pessimism, &mut hyper[quantity])
        };
        Self {
            objective: (!is_objective_known).then(|| fit(0, compress_objective)),
            excesses: (1..last).map(|quantity| fit(quantity, compress_excess)).collect(),
            failures: tried.iter().any(|tried| tried.failures.mean > 0.0).then(|| fit(last, |_| {})),
        }
    }

    pub fn assess(&self, point: Point, known_objective: Option<f64>) -> Candidate {
        let objective = self.objective.as_ref().map(|model| model.predict(&point));
        Candidate {
            value: objective.as_ref().map(|objective| objective.mean).or(known_objective).unwrap_or(f64::INFINITY),
            objective,
            excesses: self.excesses.iter().map(|model| model.predict(&point)).collect(),
            success: self.failures.as_ref().map_or(1.0, |model| 1.0 - model.predict(&point).mean.clamp(0.0, 0.99)),
            point,
        }
    }

    /// What a run at `candidate` promises: its expected improvement on `best`, less where the run would mostly be noise.
    pub fn promise(&self, candidate: &Candidate, best: Option<f64>) -> f64 {
        let improvement = match (best, candidate.deviation()) {
            (None, _) => 1.0,
            (Some(best), 0.0) => (best - candidate.value).max(0.0),
            (Some(best), deviation) => {
                let lead = (best - candidate.value) / deviation;
                deviation * (lead * normal_cdf(lead) + (-lead * lead / 2.0).exp() / TAU.sqrt())
            }
        };
        let predictions = candidate.objective.iter().chain(&candidate.excesses);
        let news = self
            .models()
            .zip(predictions)
            .map(|(model, prediction)| 1.0 - (model.noise() / (model.noise() + prediction.variance)).sqrt());
        improvement * candidate.feasibility() * candidate.success.powi(4) * news.reduce(f64::max).unwrap_or(1.0).powi(2)
    }

    /// Narrows what is believed of `candidate` by what so many `runs` at `pending` are going to tell.
    pub fn anticipate(&self, candidate: &mut Candidate, pending: &Candidate, runs: usize) {
        let own = candidate.objective.iter_mut().chain(&mut candidate.excesses);
        let theirs = pending.objective.iter().chain(&pending.excesses);
        for ((model, own), theirs) in self.models().zip(own).zip(theirs) {
            model.anticipate(&candidate.point, own, (&pending.point, theirs), runs);
        }
    }

    fn models(&self) -> impl Iterator<Item = &GaussianProcess> {
        self.objective.iter().chain(&self.excesses)
    }
}

fn normal_cdf(deviations: f64) -> f64 {
    libm::erfc(-deviations / SQRT_2) / 2.0
}
