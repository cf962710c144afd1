//! The values that one quantity took in the runs at one point.

#[derive(Clone, Copy, Debug, Default)]
pub struct Sample {
    pub count: usize,
    pub mean: f64,
    /// The sum of the squared differences from the mean.
    pub scatter: f64,
}

impl Sample {
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        let before = value - self.mean;
        self.mean += before / self.count as f64;
        self.scatter += before * (value - self.mean);
    }

    /// On another scale, where the mean is `mean` and small differences are `slope` times as large.
    fn rescaled(self, mean: f64, slope: f64) -> Self {
        Self { count: self.count, mean, scatter: self.scatter * slope * slope }
    }
}

/// Compresses the worst values of an objective, which would otherwise drown the differences among the good ones.
pub fn compress_objective(samples: &mut [Sample]) {
    let means = sorted(samples.iter().map(|sample| sample.mean));
    let Some(&least) = means.first() else { return };
    let Some(&knee) = means[means.len() * 7 / 10..].iter().find(|&&mean| mean > least) else { return };
    for sample in samples {
        let share = (sample.mean - least) / (knee - least);
        let mean = if share > 1.0 { 1.0 + share.ln() } else { share };
        *sample = sample.rescaled(mean, 1.0 / (share.max(1.0) * (knee - least)));
    }
}

/// Compresses the excesses over a limit that are far from 0, and keeps their signs.
pub fn compress_excess(samples: &mut [Sample]) {
    let is_tie = |mean: f64| mean.abs() <= f64::MIN_POSITIVE;
    let sizes = sorted(samples.iter().map(|sample| sample.mean.abs()).filter(|&size| !is_tie(size)));
    let unit = sizes.get(sizes.len() / 3).copied().unwrap_or(1.0);
    for sample in samples {
        let share = sample.mean / unit;
        // A result that rests on its limit, as in `lost <= 0`, leaves no doubt on which side it is.
        let mean = match sample.mean {
            mean if is_tie(mean) && mean > 0.0 => 1.0,
            mean if is_tie(mean) => -1.0,
            _ => share.asinh(),
        };
        *sample = sample.rescaled(mean, 1.0 / (unit * share.hypot(1.0)));
    }
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values
}
