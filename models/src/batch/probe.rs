//! Tests by running a model whether an axis holds a batch: a row's outputs must not change with the other rows, nor with
//! its place among them.

use lockstep_runtime::{Error, ErrorKind, Result};

use super::{
    layout::Feed,
    rows::{Source, copy_rows, gather, scatter},
    sample::sample,
};
use crate::{
    model::{Dim, Model},
    tensor::{Data, ElementType, Tensor},
};

/// The most input values in one run of a probe, and in all trials after the first two.
const MOST_VALUES_IN_A_RUN: usize = 1 << 26;
const MOST_VALUES_IN_TRIALS: usize = 1 << 20;
const MOST_TRIALS: usize = 24;
/// In how many trials an integer output must differ between rows. One that is a choice seldom shows a small effect.
const TRIALS_FOR_INTEGERS: usize = 12;
/// Of a value's size. Kernels round differently for another place in the batch, or another size of batch.
const TOLERANCE_IN_PLACE: f64 = 1e-6;
const TOLERANCE_MOVED: f64 = 1e-4;
const TOLERANCE_OF_HALVES: f64 = 2e-2;

/// Runs a graph once.
pub(crate) type Execute<'a> = dyn FnMut(&[Tensor]) -> Result<Vec<Tensor>> + 'a;

pub(super) enum Verdict {
    /// The rows do not affect each other, and this is where the outputs hold them.
    Independent(Vec<Source>),
    /// This output has no axis along which they stay apart.
    Mixed(usize),
    /// The model does not run on such a batch.
    Failed,
}

/// The rows of each run in a trial, by number. Wherever a number comes again, the outputs must too.
pub(super) struct Runs(Vec<Vec<usize>>);

impl Runs {
    /// The first row among others, and then all rows one place on.
    pub fn of_size(size: usize) -> Self {
        let others = [0].into_iter().chain(size..2 * size - 1);
        Self(vec![(0..size).collect(), others.collect(), (1..size).chain([0]).collect()])
    }

    /// Also a row alone, and as many rows as a run will ever have.
    pub fn of_any_size(most: usize) -> Self {
        let longest = [2, 3, 0, 4, 1].into_iter().cycle().take(most.max(5));
        Self(vec![vec![0, 1, 2], vec![0, 3, 4], vec![1], longest.collect()])
    }

    /// One row in every place.
    pub fn of_copies(size: usize) -> Self {
        Self(vec![vec![0; size]])
    }

    fn distinct_rows(&self) -> usize {
        self.0.iter().flatten().max().map_or(0, |last| last + 1)
    }
}

pub(super) struct Probe<'a, 'e> {
    model: &'a Model,
    execute: &'a mut Execute<'e>,
}

/// What is known of one output.
struct Evidence {
    /// The likeliest first.
    possible: Vec<Source>,
    trials_needed: usize,
}

impl<'a, 'e> Probe<'a, 'e> {
    pub fn new(model: &'a Model, execute: &'a mut Execute<'e>) -> Self {
        Self { model, execute }
    }

    pub fn test(&mut self, feeds: &[Feed], mut runs: Runs) -> Result<Verdict> {
        let values = values_in_a_row(feeds).saturating_mul(runs.distinct_rows());
        let trials = (MOST_VALUES_IN_TRIALS / values.max(1)).clamp(2, MOST_TRIALS);
        let mut evidence: Option<Vec<Evidence>> = None;
        for trial in 0..trials {
            let results = match self.run_trial(feeds, &runs, trial)? {
                Some(results) => results,
                None if evidence.is_none() && trial > 0 => break,
                None => continue,
            };
            let evidence = evidence.get_or_insert_with(|| {
                let first = results[0].iter().enumerate();
                first.map(|(output, result)| self.no_evidence(feeds, &runs, output, result)).collect()
            });
            for (output, evidence) in evidence.iter_mut().enumerate() {
                let results: Vec<&Tensor> = results.iter().map(|outputs| &outputs[output]).collect();
                evidence.add(&runs, &results, self.model.flow(output).is_random());
                if evidence.possible.is_empty() {
                    return Ok(Verdict::Mixed(output));
                }
            }
            if runs.distinct_rows() == 1 || evidence.iter().all(|evidence| evidence.trials_needed == 0) {
                break;
            }
            // That the longest run of a free batch works needs showing only once.
            let keep = runs.0[0].len().max(5);
            runs.0.iter_mut().for_each(|rows| rows.truncate(keep));
        }
        let sources = evidence.map(|all| all.iter().map(|evidence| evidence.possible[0]).collect());
        Ok(sources.map_or(Verdict::Failed, Verdict::Independent))
    }

    /// The outputs for a single row, if the model runs on one.
    pub fn run_one(&mut self, feeds: &[Feed]) -> Result<Option<Vec<Tensor>>> {
        for trial in 0..2 {
            if let Some(mut results) = self.run_trial(feeds, &Runs::of_copies(1), trial)? {
                return Ok(results.pop());
            }
        }
        Ok(None)
    }

    /// Whether an output depends on the values in the batch.
    pub fn varies(&self, feeds: &[Feed], output: usize) -> bool {
        let flow = self.model.flow(output);
        flow.is_random() || flow.values().any(|input| feeds[input].axis.is_some())
    }

    /// The outputs of each run, unless one fails. An input with no batch axis is the same in all.
    fn run_trial(&mut self, feeds: &[Feed], runs: &Runs, trial: usize) -> Result<Option<Vec<Vec<Tensor>>>> {
        let longest = runs.0.iter().map(Vec::len).max().unwrap_or(0);
        if values_in_a_row(feeds).saturating_mul(longest) > MOST_VALUES_IN_A_RUN {
            return Ok(None);
        }
        let ports = self.model.inputs().iter().zip(feeds).enumerate();
        let samples: Vec<Tensor> = ports
            .map(|(input, (port, feed))| sample(port.element(), runs.distinct_rows(), &feed.row, trial, input))
            .collect();
        let mut batches: Vec<Tensor> = samples.iter().map(|rows| Tensor::empty(rows.element())).collect();
        let mut results = Vec::new();
        for rows in &runs.0 {
            for ((sample, feed), batch) in samples.iter().zip(feeds).zip(&mut batches) {
                match feed.axis {
                    Some(axis) => gather(sample, rows.iter().copied(), axis, batch),
                    None => copy_rows(sample, 0, feed.row.iter().copied(), batch),
                }
            }
            match (self.execute)(&batches) {
                Ok(outputs) => results.push(outputs),
                Err(error) => return verdict_or_failure(error),
            }
        }
        Ok(Some(results))
    }

    /// Every place where an output of this shape could hold the rows of the first run.
    fn no_evidence(&self, feeds: &[Feed], runs: &Runs, output: usize, result: &Tensor) -> Evidence {
        let port = &self.model.outputs()[output];
        let shape = result.shape();
        let varies = self.varies(feeds, output);
        let axes_of = |size: usize| (0..shape.len()).filter(move |&axis| shape[axis] == size);

        let mut possible: Vec<Source> = axes_of(runs.0[0].len()).map(Source::Along).collect();
        possible.sort_by_key(|source| source.axis() != self.model.declared().output_axis(output));
        if self.model.flow(output).is_constant() && shape.len() == 1 {
            // A constant vector is as long as the batch by chance.
            possible.clear();
        }
        if !varies {
            if shape.len() > 1 {
                let is_traced = self.traced_size(feeds) == Some(shape[0]) && has_equal_rows(result);
                possible.extend(is_traced.then_some(0).into_iter().chain(axes_of(1)).map(Source::First));
            }
            possible.push(Source::Whole);
        }
        match self.model.stated().axis(port) {
            Some(Some(axis)) if !varies => possible = vec![Source::Along(axis), Source::First(axis)],
            Some(axis) => possible.retain(|&source| source == axis.map_or(Source::Whole, Source::Along)),
            None => {}
        }
        let trials_needed = match result.element().is_float() {
            _ if !varies || self.model.flow(output).is_random() => 0,
            true => 1,
            false => TRIALS_FOR_INTEGERS,
        };
        Evidence { possible, trials_needed }
    }

    /// The batch size at export, where the first output that varies still declares it.
    fn traced_size(&self, feeds: &[Feed]) -> Option<usize> {
        let output = (0..self.model.outputs().len()).find(|&output| self.varies(feeds, output))?;
        self.model.outputs()[output].shape()?.first().and_then(Dim::size)
    }
}

impl Evidence {
    /// Takes in the output's value in each run. Of random numbers only the shapes tell anything.
    fn add(&mut self, runs: &Runs, results: &[&Tensor], is_random: bool) {
        let split = |source: Source| {
            let mut all = Tensor::empty(results[0].element());
            let mut runs = runs.0.iter().zip(results);
            let outcome = runs.try_for_each(|(rows, result)| scatter(result, rows.len(), rows.len(), source, &mut all));
            outcome.ok().map(|()| Rows::new(all))
        };
        let mut is_telling = false;
        self.possible.retain(|&source| {
            let rows = split(source).filter(|rows| is_random || rows.repeat_as(runs));
            is_telling |= rows.as_ref().is_some_and(Rows::differ);
            rows.is_some()
        });
        self.trials_needed = self.trials_needed.saturating_sub(is_telling.into());
    }
}

/// One output's rows from all runs of a trial, in order.
struct Rows {
    tensor: Tensor,
    /// The median size of its floats, below which differences are measured absolutely. Masked scores spoil a mean.
    scale: f64,
}

impl Rows {
    fn new(tensor: Tensor) -> Self {
        let sizes = (0..tensor.data.len().min(1024)).filter_map(|at| tensor.data.float(at)).map(f64::abs);
        let mut sizes: Vec<f64> = sizes.filter(|size| (f64::MIN_POSITIVE..1e6).contains(size)).collect();
        sizes.sort_by(f64::total_cmp);
        Self { scale: sizes.get(sizes.len() / 2).copied().unwrap_or(0.0), tensor }
    }

    fn repeat_as(&self, runs: &Runs) -> bool {
        let mut firsts = vec![None; runs.distinct_rows()];
        let places = runs.0.iter().flat_map(|rows| rows.iter().enumerate().map(|(at, &row)| (row, (at, rows.len()))));
        places.enumerate().all(|(index, (row, place))| {
            let (first_index, first_place) = *firsts[row].get_or_insert((index, place));
            self.agree(first_index, index, if place == first_place { TOLERANCE_IN_PLACE } else { TOLERANCE_MOVED })
        })
    }

    fn differ(&self) -> bool {
        (1..self.tensor.shape[0]).any(|row| !self.agree(0, row, 100.0 * TOLERANCE_MOVED))
    }

    fn agree(&self, first: usize, second: usize, tolerance: f64) -> bool {
        let data: &Data = &self.tensor.data;
        let length = self.tensor.row_len();
        let is_half = matches!(data.element(), ElementType::F16 | ElementType::Bf16);
        let tolerance = if is_half && tolerance > TOLERANCE_IN_PLACE { TOLERANCE_OF_HALVES } else { tolerance };
        let are_close = |a: usize, b: usize| {
            data.float(a).zip(data.float(b)).is_some_and(|(a, b)| {
                (a.is_nan() && b.is_nan()) || (a - b).abs() <= tolerance * (a.abs().min(b.abs()) + self.scale)
            })
        };
        let mut pairs = (0..length).map(|at| (first * length + at, second * length + at));
        pairs.all(|(a, b)| data.are_equal(a, b) || are_close(a, b))
    }
}

fn has_equal_rows(tensor: &Tensor) -> bool {
    (0..tensor.data.len()).all(|at| tensor.data.are_equal(at, at % tensor.row_len()))
}

pub(super) fn values_in_a_row(feeds: &[Feed]) -> usize {
    feeds.iter().map(Feed::len).fold(0, usize::saturating_add)
}

/// A lack of memory says nothing about the model, and must not decide how it runs.
fn verdict_or_failure<T>(error: Error) -> Result<Option<T>> {
    if error.kind() == ErrorKind::System { Err(error) } else { Ok(None) }
}
