//! From observations to a model's inputs, and from its outputs to answers, where the model has more of either than
//! an actor cares about.

use std::borrow::Cow;

use serde::Serialize;

use crate::{
    model::{ACTION_MASKS, Model, Port},
    notice::is_first,
    tensor::{Data, Tensor},
    typed::{Inputs, Mismatch},
};

/// Observations of one shape, as a tensor for each input.
pub(super) struct Observations {
    pub tensors: Vec<Tensor>,
    pub count: usize,
    /// Whether the inputs that the answer does not need were left out, and have been filled in.
    pub is_partial: bool,
}

impl Observations {
    /// Takes observations up to the first of another shape. An error comes with its row.
    pub fn encode<O: Serialize>(model: &Model, answer: usize, observations: &[O]) -> Result<Self, (usize, Mismatch)> {
        let needed = model.needed_inputs(answer);
        let all = model.inputs();
        let is_partial = needed.len() < all.len() && is_partial(all, &needed, &observations[..1]);
        let ports: Cow<'_, [Port]> = if is_partial { select(all, &needed).into() } else { all.into() };
        let mut inputs = Inputs::new(&ports);
        let count = inputs.fill(observations)?;
        let mut tensors = inputs.finish();
        for input in (0..all.len()).filter(|input| is_partial && !needed.contains(input)) {
            tensors.insert(input, filler(model, input, count).map_err(|why| (0, why))?);
        }
        Ok(Self { tensors, count, is_partial })
    }
}

/// The outputs that owe nothing to an input that was filled in with zeros. No answer can read the others.
pub(super) struct Known<'a> {
    pub ports: Cow<'a, [Port]>,
    pub tensors: Vec<Tensor>,
    /// The position of the answer among them.
    pub answer: usize,
}

impl<'a> Known<'a> {
    pub fn new(model: &'a Model, answer: usize, tensors: Vec<Tensor>, is_partial: bool) -> Self {
        if !is_partial {
            return Self { ports: model.outputs().into(), tensors, answer };
        }
        let needed = model.needed_inputs(answer);
        let is_zeros = |input: &usize| !needed.contains(input) && model.inputs()[*input].name() != ACTION_MASKS;
        let zeros: Vec<usize> = (0..model.inputs().len()).filter(is_zeros).collect();
        let is_known = |output: usize| !zeros.iter().any(|&input| model.flow(output).uses(input));
        let known = model.outputs().iter().zip(tensors).enumerate().filter(|&(output, _)| is_known(output));
        let (ports, tensors): (Vec<_>, _) = known.map(|(_, (port, tensor))| (port.clone(), tensor)).unzip();
        Self { ports: ports.into(), tensors, answer: (0..answer).filter(|&output| is_known(output)).count() }
    }
}

/// One row of the outputs.
pub(crate) struct Scores<'a> {
    known: &'a Known<'a>,
    row: usize,
}

impl<'a> Scores<'a> {
    pub(super) fn new(known: &'a Known<'a>, row: usize) -> Self {
        Self { known, row }
    }

    /// The outputs that are floats, by name, with the answer's first.
    pub fn lists(&self) -> Vec<(&'a str, Vec<f64>)> {
        let Known { ports, tensors, answer } = self.known;
        let list = |output: usize| {
            let length = tensors[output].row_len();
            let values = (self.row * length..(self.row + 1) * length).map(|at| tensors[output].data.float(at));
            Some((ports[output].name(), values.collect::<Option<_>>()?))
        };
        let others = (0..tensors.len()).filter(|output| output != answer);
        [*answer].into_iter().chain(others).filter_map(list).collect()
    }
}

/// A list of two numbers could be two inputs, or the only one that is needed. The shapes tell.
fn is_partial(ports: &[Port], needed: &[usize], first: &[impl Serialize]) -> bool {
    let mut all = Inputs::new(ports);
    let has_rank = |(port, rows): (&Port, Tensor)| port.shape().is_none_or(|dims| rows.shape().len() >= dims.len());
    let gives_all = all.fill(first).is_ok() && ports.iter().zip(all.finish()).all(has_rank);
    !gives_all && Inputs::new(&select(ports, needed)).fill(first).is_ok()
}

fn select(ports: &[Port], positions: &[usize]) -> Vec<Port> {
    positions.iter().map(|&at| ports[at].clone()).collect()
}

/// Zeros, or a mask that allows every action.
fn filler(model: &Model, input: usize, rows: usize) -> Result<Tensor, Mismatch> {
    const MOST_VALUES: usize = 1 << 28;
    let port = &model.inputs()[input];
    let name = port.name();
    let is_mask = name == ACTION_MASKS;
    if is_mask && is_first((model.name(), name)) {
        tracing::info!("model {}: the observations have no `{name}`, so every action is allowed", model.name());
    }
    let row = port.row_shape(model.declared().input_axis(input), 1).or_else(|| port.row_shape(None, 1));
    let shape = [vec![rows], row.unwrap_or_default()].concat();
    let count =
        shape.iter().try_fold(1usize, |count, &size| count.checked_mul(size)).filter(|&count| count <= MOST_VALUES);
    let count =
        count.ok_or_else(|| Mismatch::new(format!("input `{name}` is {port}, too large to fill in; give it")))?;
    Ok(Tensor { data: Data::filled(port.element(), is_mask, count), shape })
}
