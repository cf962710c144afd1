//! Gaussian process regression of noisy means, with a Matérn 5/2 kernel.

use super::{
    sample::Sample,
    space::{Axis, Point},
};

/// How many runs at a point weigh as much for its noise as the estimate from all points does.
const PRIOR_RUNS: f64 = 4.0;
const JITTER: f64 = 1e-8;

const SIGNAL: usize = 0;
const NOISE: usize = 1;
/// The variance that a point shares with no other, as at a step.
const NUGGET: usize = 2;
const FIRST_LENGTH: usize = 3;

/// The logarithms of three variances, and of a length for each axis. Each fit goes on from the last.
#[derive(Clone)]
pub struct Hyperparameters {
    logs: Vec<f64>,
    steps: Vec<f64>,
    is_fitted: bool,
}

impl Hyperparameters {
    pub fn new(axes: usize) -> Self {
        let logs: Vec<_> = (0..FIRST_LENGTH + axes).map(|index| prior(index, axes).0).collect();
        Self { steps: vec![0.8; logs.len()], logs, is_fitted: false }
    }

    /// Climbs the posterior density along one of them at a time.
    fn fit(&mut self, data: &Data) {
        let mut best = data.log_posterior(&self.logs);
        for _ in 0..if self.is_fitted { 2 } else { 6 } {
            for (index, step) in self.steps.iter_mut().enumerate() {
                let start = self.logs[index];
                let better = [*step, -*step].into_iter().find_map(|step| {
                    self.logs[index] = start + step;
                    Some((step, data.log_posterior(&self.logs))).filter(|&(_, density)| density > best)
                });
                if let Some((taken, density)) = better {
                    best = density;
                    *step = (taken * 1.6).clamp(-2.0, 2.0);
                } else {
                    self.logs[index] = start;
                    *step = (step.abs() / 2.0).max(0.15);
                }
            }
        }
        self.is_fitted = true;
    }
}

/// The centre and the width of a hyperparameter's normal prior, for means of variance 1.
fn prior(index: usize, axes: usize) -> (f64, f64) {
    match index {
        SIGNAL => (0.0, 1.5),
        NOISE => (-3.0, 3.0),
        NUGGET => (-6.0, 2.5),
        _ => ((0.2 * (axes as f64).sqrt()).ln(), 0.9),
    }
}

struct Kernel {
    axes: Vec<Axis>,
    signal: f64,
    nugget: f64,
    inverse_lengths: Vec<f64>,
}

impl Kernel {
    fn new(axes: &[Axis], logs: &[f64]) -> Self {
        Self {
            axes: axes.to_vec(),
            signal: logs[SIGNAL].exp(),
            nugget: logs[NUGGET].exp(),
            inverse_lengths: logs[FIRST_LENGTH..].iter().map(|log| (-log).exp()).collect(),
        }
    }

    fn covariance(&self, first: &[u64], second: &[u64]) -> f64 {
        let mut squares = 0.0;
        for (index, axis) in self.axes.iter().enumerate() {
            let distance = axis.distance(first[index], second[index]) * self.inverse_lengths[index];
            squares += distance * distance;
        }
        if squares == 0.0 {
            return self.signal + self.nugget;
        }
        let distance = (5.0 * squares).sqrt();
        self.signal * (1.0 + distance + distance * distance / 3.0) * (-distance).exp()
    }
}

/// Samples whose means have been brought to variance 1, and to a prior mean of 0.
struct Data {
    axes: Vec<Axis>,
    points: Vec<Point>,
    samples: Vec<Sample>,
}

impl Data {
    /// The rows of the covariance matrix's Cholesky factor.
    fn factor(&self, kernel: &Kernel, noise: impl Fn(&Sample) -> f64) -> Vec<Vec<f64>> {
        let mut rows: Vec<Vec<f64>> = Vec::with_capacity(self.points.len());
        for (point, sample) in self.points.iter().zip(&self.samples) {
            let mut row = solve(&rows, self.points.iter().map(|other| kernel.covariance(point, other)));
            let variance = kernel.covariance(point, point) + noise(sample) / sample.count as f64;
            row.push((variance - dot(&row, &row)).max(JITTER).sqrt());
            rows.push(row);
        }
        rows
    }

    fn log_posterior(&self, logs: &[f64]) -> f64 {
        let noise = logs[NOISE].exp() + JITTER;
        let factor = self.factor(&Kernel::new(&self.axes, logs), |_| noise);
        let residuals = solve(&factor, self.samples.iter().map(|sample| sample.mean));
        let mut deviance = dot(&residuals, &residuals);
        for (index, sample) in self.samples.iter().enumerate() {
            deviance += 2.0 * factor[index][index].ln();
            deviance += (sample.count - 1) as f64 * noise.ln() + sample.scatter / noise;
        }
        for (index, log) in logs.iter().enumerate() {
            let (centre, width) = prior(index, self.axes.len());
            deviance += ((log - centre) / width).powi(2);
        }
        -deviance / 2.0
    }
}

/// What is believed of a quantity's true mean at one point.
#[derive(Clone)]
pub struct Prediction {
    pub mean: f64,
    pub variance: f64,
    /// Its covariance with each observation, whitened.
    loadings: Vec<f64>,
}

pub struct GaussianProcess {
    kernel: Kernel,
    points: Vec<Point>,
    factor: Vec<Vec<f64>>,
    residuals: Vec<f64>,
    noise: f64,
    centre: f64,
    scale: f64,
}

impl GaussianProcess {
    /// No sample may be empty. Far from all points, it expects their mean and `pessimism` standard deviations more.
    pub fn fit(
        axes: &[Axis],
        points: Vec<Point>,
        mut samples: Vec<Sample>,
        pessimism: f64,
        hyper: &mut Hyperparameters,
    ) -> Self {
        let count = samples.len().max(1) as f64;
        let centre = samples.iter().map(|sample| sample.mean).sum::<f64>() / count;
        let squares = |sample: &Sample| (sample.mean - centre).powi(2) + sample.scatter / sample.count as f64;
        let spread = (samples.iter().map(squares).sum::<f64>() / count).sqrt();
        let scale = if spread > 1e-12 * centre.abs() { spread } else { 1.0 };
        let centre = centre + pessimism * scale;
        for sample in &mut samples {
            sample.mean = (sample.mean - centre) / scale;
            sample.scatter /= scale * scale;
        }
        let data = Data { axes: axes.to_vec(), points, samples };
        hyper.fit(&data);

        let kernel = Kernel::new(axes, &hyper.logs);
        let noise = hyper.logs[NOISE].exp() + JITTER;
        let own_noise =
            |sample: &Sample| (PRIOR_RUNS * noise + sample.scatter) / (PRIOR_RUNS + sample.count as f64 - 1.0);
        let factor = data.factor(&kernel, own_noise);
        let residuals = solve(&factor, data.samples.iter().map(|sample| sample.mean));
        Self { kernel, points: data.points, factor, residuals, noise, centre, scale }
    }

    /// The variance of one run about the true mean.
    pub fn noise(&self) -> f64 {
        self.noise * self.scale * self.scale
    }

    pub fn predict(&self, point: &Point) -> Prediction {
        let loadings = solve(&self.factor, self.points.iter().map(|other| self.kernel.covariance(point, other)));
        let variance = (self.kernel.covariance(point, point) - dot(&loadings, &loadings)).max(JITTER);
        Prediction {
            mean: self.centre + self.scale * dot(&loadings, &self.residuals),
            variance: variance * self.scale * self.scale,
            loadings,
        }
    }

    /// Narrows a prediction at `point` by what so many `runs` at another point are going to tell.
    pub fn anticipate(&self, point: &Point, prediction: &mut Prediction, pending: (&Point, &Prediction), runs: usize) {
        let unit = self.scale * self.scale;
        let covariance = self.kernel.covariance(point, pending.0) - dot(&prediction.loadings, &pending.1.loadings);
        let loading = covariance / (pending.1.variance / unit + self.noise / runs as f64).sqrt();
        prediction.loadings.push(loading);
        prediction.variance = (prediction.variance - loading * loading * unit).max(JITTER * unit);
    }
}

/// Solves a lower triangular system. Values beyond its size are not asked for.
fn solve(rows: &[Vec<f64>], values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut solution = Vec::with_capacity(rows.len() + 1);
    for (row, value) in rows.iter().zip(values) {
        solution.push((value - dot(&solution, row)) / row[solution.len()]);
    }
    solution
}

/// Over the length of `first`. Most of a search's time is spent here, and a debug build pays for each iterator's call.
fn dot(first: &[f64], second: &[f64]) -> f64 {
    let mut sum = 0.0;
    let mut index = 0;
    while index < first.len() {
        sum += first[index] * second[index];
        index += 1;
    }
    sum
}
