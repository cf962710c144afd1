//! The batch that a model's shapes suggest. It is a first guess, which the probe checks.

use super::port::{Dim, Port};

#[derive(Debug)]
pub(crate) struct Declared {
    /// The size that the batch axis must have, if it is not free.
    fixed: Option<usize>,
    inputs: Vec<Option<usize>>,
    outputs: Vec<Option<usize>>,
}

impl Declared {
    pub(super) fn of(inputs: &[Port], outputs: &[Port]) -> Self {
        let Some(batch) = batch_dim(inputs) else { return Self::unbatched(inputs, outputs) };
        let axes = |ports: &[Port]| ports.iter().map(|port| axis(port, &batch)).collect::<Vec<_>>();
        let mut layout = Self { fixed: None, inputs: axes(inputs), outputs: axes(outputs) };
        match batch {
            Dim::Fixed(size) if size > 1 && layout.outputs.iter().all(Option::is_none) => {
                return Self::unbatched(inputs, outputs);
            }
            Dim::Fixed(size) => layout.fixed = Some(size),
            Dim::Free(_) => {
                // A port whose axis was left fixed at export holds the whole model to that size.
                let ports = inputs.iter().chain(outputs).zip(layout.inputs.iter().chain(&layout.outputs));
                let mut pinned = ports.filter(|(_, axis)| axis.is_none()).filter_map(|(port, _)| port.shape());
                if pinned.any(|shape| shape.len() > 1 && shape.contains(&Dim::Fixed(1))) {
                    let or_one = |port| axis(port, &batch).or_else(|| axis(port, &Dim::Fixed(1)));
                    let inputs = inputs.iter().map(or_one).collect();
                    let outputs = outputs.iter().map(or_one).collect();
                    layout = Self { fixed: Some(1), inputs, outputs };
                }
            }
        }
        layout
    }

    /// Each row is a run of its own, and fills each tensor.
    fn unbatched(inputs: &[Port], outputs: &[Port]) -> Self {
        Self { fixed: None, inputs: vec![None; inputs.len()], outputs: vec![None; outputs.len()] }
    }

    /// The number of rows in each run, or none if one run takes any number.
    pub fn batch(&self) -> Option<usize> {
        // An output that has no free batch axis may sum over the rows.
        let outputs_allow = self.fixed.is_some() || self.outputs.iter().all(Option::is_some);
        if outputs_allow && self.inputs.iter().all(Option::is_some) { self.fixed } else { Some(1) }
    }

    pub fn size(&self) -> Option<usize> {
        self.fixed
    }

    pub fn input_axis(&self, input: usize) -> Option<usize> {
        self.inputs[input]
    }

    pub fn output_axis(&self, output: usize) -> Option<usize> {
        self.outputs[output]
    }
}

/// An axis that is called the batch, else the one that leads the first input.
fn batch_dim(inputs: &[Port]) -> Option<Dim> {
    if inputs.iter().any(|port| port.shape().is_none()) {
        return Some(Dim::Free(None));
    }
    let shapes = || inputs.iter().filter_map(Port::shape);
    let named = shapes().flatten().find(|dim| dim.is_named_batch());
    let free = || shapes().filter_map(<[Dim]>::first).find(|dim| dim.may_be_batch());
    let fixed = || match shapes().find(|shape| !shape.is_empty())? {
        [size @ Dim::Fixed(_), ..] => Some(size),
        sequence_first => sequence_first.get(1).filter(|_| sequence_first.len() > 2),
    };
    named.or_else(free).or_else(fixed).cloned()
}

fn axis(port: &Port, batch: &Dim) -> Option<usize> {
    let Some(shape) = port.shape() else { return Some(0) };
    let same = shape.iter().position(|dim| dim == batch);
    let free = shape.iter().position(Dim::may_be_batch);
    match batch {
        // Shape inference often loses a fixed size on the way to an output.
        Dim::Fixed(_) => free.filter(|&axis| axis == 0).or(same),
        Dim::Free(Some(_)) => same.or(free),
        Dim::Free(None) => free,
    }
}
