//! Works out where the rows are in a model's inputs and outputs. ONNX itself has no notion of a batch.

use super::{Dim, Port};

/// How rows map to a model's tensors.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    /// The size that the batch axis must have, if it is not free.
    pub fixed: Option<usize>,
    /// The batch axis of each input. Without one, a row is the whole tensor.
    pub inputs: Vec<Option<usize>>,
    /// The batch axis of each output.
    pub outputs: Vec<Option<usize>>,
}

impl Layout {
    pub fn of(inputs: &[Port], outputs: &[Port]) -> Self {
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
                    let (inputs, outputs) = (inputs.iter().map(or_one).collect(), outputs.iter().map(or_one).collect());
                    layout = Self { fixed: Some(1), inputs, outputs };
                }
            }
        }
        layout
    }

    /// Each row is a run of its own, and fills each tensor.
    pub fn unbatched(inputs: &[Port], outputs: &[Port]) -> Self {
        Self { fixed: None, inputs: vec![None; inputs.len()], outputs: vec![None; outputs.len()] }
    }

    /// Whether one run can serve several rows.
    pub fn shares_runs(&self) -> bool {
        // An output that has no free batch axis may sum over the rows, so these are kept apart.
        let outputs_allow = self.fixed.is_some() || self.outputs.iter().all(Option::is_some);
        outputs_allow && self.inputs.iter().all(Option::is_some)
    }
}

/// An axis that is called the batch, else the one that leads the first input.
fn batch_dim(inputs: &[Port]) -> Option<Dim> {
    if inputs.iter().any(|port| port.shape().is_none()) {
        return Some(Dim::Free(None));
    }
    let shapes = || inputs.iter().filter_map(Port::shape);
    let is_batch = |dim: &&Dim| matches!(dim, Dim::Free(Some(name)) if name.to_lowercase().contains("batch"));
    let named = shapes().flatten().find(is_batch);
    let free = || shapes().filter_map(<[Dim]>::first).find(|dim| may_be_batch(dim));
    let fixed = || match shapes().find(|shape| !shape.is_empty())? {
        [size @ Dim::Fixed(_), ..] => Some(size),
        sequence_first => sequence_first.get(1).filter(|_| sequence_first.len() > 2),
    };
    named.or_else(free).or_else(fixed).cloned()
}

/// Whether an axis is free and is not named for time, along which the entries affect each other.
fn may_be_batch(dim: &Dim) -> bool {
    let Dim::Free(name) = dim else { return false };
    let name = name.as_deref().unwrap_or_default().to_lowercase();
    name.contains("batch") || !(name == "t" || ["seq", "time", "step", "len"].iter().any(|word| name.contains(word)))
}

fn axis(port: &Port, batch: &Dim) -> Option<usize> {
    let Some(shape) = port.shape() else { return Some(0) };
    let (same, free) = (shape.iter().position(|dim| dim == batch), shape.iter().position(may_be_batch));
    match batch {
        // Shape inference often loses a fixed size on the way to an output.
        Dim::Fixed(_) => free.filter(|&axis| axis == 0).or(same),
        Dim::Free(Some(_)) => same.or(free),
        Dim::Free(None) => free,
    }
}
