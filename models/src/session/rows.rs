//! Runs any number of rows through a model, whatever batch it was exported with.

use std::{borrow::Borrow, ops::Range};

use lockstep_runtime::Result;

use super::Session;
use crate::{Device, Dim, Port, Tensor, model::Layout};

/// The most rows and input values in one run. On a CPU, small runs keep the hidden layers in its cache.
const CPU_RUN: (usize, usize) = (512, 1 << 18);
const GPU_RUN: (usize, usize) = (1 << 16, 1 << 24);

impl Session {
    /// Runs any number of rows, whatever batch size the model was exported with and whichever axis holds it.
    ///
    /// The first axis of each input and output counts the rows. A model fixed at B rows runs ⌈n/B⌉ times, the last
    /// padded with a real row. A NaN in an output is an error.
    pub fn run_rows(&mut self, inputs: &[impl Borrow<Tensor>]) -> Result<Vec<Tensor>> {
        let inputs: Vec<&Tensor> = inputs.iter().map(Borrow::borrow).collect();
        let outputs = self.run_rows_unchecked(&inputs)?;
        self.find_nan(&inputs, &outputs).map_or(Ok(outputs), |(row, nan)| Err(nan.context(format!("row {}", row + 1))))
    }

    pub(crate) fn run_rows_unchecked(&mut self, inputs: &[&Tensor]) -> Result<Vec<Tensor>> {
        self.check_types(inputs)?;
        let (count, layout) = (self.count_rows(inputs)?, self.layout_for(inputs));
        let mut outputs = self.empty_outputs();
        if count == 0 {
            return Ok(outputs);
        }
        self.check_rows(inputs, &layout)?;

        let step = self.rows_per_run(inputs, &layout);
        let mut given: Vec<_> = inputs.iter().map(|input| Tensor::empty(input.element())).collect();
        let mut results = self.empty_outputs();
        for start in (0..count).step_by(step) {
            let rows = start..count.min(start + step);
            let size = layout.fixed.unwrap_or(rows.len());
            for ((input, batch), &axis) in inputs.iter().zip(&mut given).zip(&layout.inputs) {
                gather(input, rows.clone(), size, axis, batch);
            }
            self.execute(&given, &mut results)?;
            for (index, (result, output)) in results.iter().zip(&mut outputs).enumerate() {
                scatter(result, rows.len(), size, layout.outputs[index], output).map_err(|fault| {
                    self.model.fault(format!("output `{}` {fault}", self.model.outputs()[index].name()))
                })?;
            }
        }
        Ok(outputs)
    }

    /// The first row with a NaN in an output, and what to say about it.
    pub(crate) fn find_nan(&self, inputs: &[&Tensor], outputs: &[Tensor]) -> Option<(usize, lockstep_runtime::Error)> {
        let first = |tensor: &Tensor| Some(tensor.data.first_nan()? / tensor.row_len());
        let ports = self.model.outputs().iter().map(Port::name);
        let (row, name) = outputs.iter().zip(ports).filter_map(|(output, name)| Some((first(output)?, name))).min()?;
        let remedy = match inputs.iter().position(|input| first(input) == Some(row)) {
            Some(input) => {
                format!("input `{}` held NaN, so check where it came from", self.model.inputs()[input].name())
            }
            None => "check its weights, and that the inputs are in the range that it was trained on".to_owned(),
        };
        Some((row, self.model.fault(format!("output `{name}` is NaN; {remedy}"))))
    }

    fn count_rows(&self, inputs: &[&Tensor]) -> Result<usize> {
        let mut counts = inputs.iter().map(|input| input.shape.first());
        match counts.next().flatten() {
            Some(count) if counts.all(|other| other == Some(count)) => Ok(*count),
            _ => {
                let ports = self.model.inputs().iter().zip(inputs);
                let shapes: Vec<_> =
                    ports.map(|(port, input)| format!("`{}` {:?}", port.name(), input.shape)).collect();
                Err(self.model.fault(format!("give each input the same number of rows, not {}", shapes.join(", "))))
            }
        }
    }

    /// `[4] -> [4]` may be four rows or one. Only the rows that are given can tell.
    fn layout_for(&self, inputs: &[&Tensor]) -> Layout {
        let model = &self.model;
        let fills = |(port, input): (&Port, &&Tensor)| port.shape().is_some_and(|all| Dim::fit(all, &input.shape[1..]));
        if model.layout().fixed > Some(1) && model.inputs().iter().zip(inputs).all(fills) {
            return Layout::unbatched(model.inputs(), model.outputs());
        }
        model.layout().clone()
    }

    fn check_rows(&self, inputs: &[&Tensor], layout: &Layout) -> Result<()> {
        for ((port, input), axis) in self.model.inputs().iter().zip(inputs).zip(&layout.inputs) {
            let Some(mut row) = port.shape().map(<[Dim]>::to_vec) else { continue };
            if let Some(axis) = *axis {
                row.remove(axis);
            }
            if !Dim::fit(&row, &input.shape[1..]) {
                return Err(self.model.fault(format!(
                    "input `{}` is {port}, so each row must have shape {}, not {:?}",
                    port.name(),
                    Dim::list(&row),
                    &input.shape[1..]
                )));
            }
        }
        Ok(())
    }

    /// Depends on nothing but the model, the device and the shape of a row, so that runs repeat.
    fn rows_per_run(&self, inputs: &[&Tensor], layout: &Layout) -> usize {
        let (rows, values) = if self.device == Device::Cuda { GPU_RUN } else { CPU_RUN };
        let row: usize = inputs.iter().map(|input| input.row_len()).sum();
        if layout.shares_runs() { layout.fixed.unwrap_or((values / row.max(1)).clamp(1, rows)) } else { 1 }
    }
}

/// Fills `batch` with `rows` of `input` along `axis`, repeating the last until there are `size`.
fn gather(input: &Tensor, rows: Range<usize>, size: usize, axis: Option<usize>, batch: &mut Tensor) {
    let length = input.row_len();
    batch.data.clear();
    batch.shape.clear();
    batch.shape.extend(&input.shape[1..]);
    if let Some(axis) = axis {
        batch.shape.insert(axis, size);
    }
    if axis.is_none_or(|axis| axis == 0 && size == rows.len()) {
        return batch.data.extend_from(&input.data, rows.start * length..rows.end * length);
    }
    let (outer, inner) = around(&batch.shape, axis.unwrap_or(0));
    for block in 0..outer {
        for row in (rows.start..rows.start + size).map(|row| row.min(rows.end - 1)) {
            let start = row * length + block * inner;
            batch.data.extend_from(&input.data, start..start + inner);
        }
    }
}

/// Appends to `output` the first `count` of the `size` rows that lie along `axis` of `result`.
fn scatter(result: &Tensor, count: usize, size: usize, axis: Option<usize>, output: &mut Tensor) -> Result<(), String> {
    let shape = &result.shape;
    let axis = match axis {
        Some(axis) if shape.get(axis) == Some(&size) => Some(axis),
        // `squeeze` removes the batch axis too when there is one row.
        Some(_) if size == 1 => None,
        Some(_) => return Err(format!("has shape {shape:?} for {size} rows; export the model with a batch of one")),
        None => None,
    };
    let row = shape.iter().enumerate().filter(|&(index, _)| Some(index) != axis).map(|(_, size)| size);
    if output.shape[0] == 0 {
        output.shape.extend(row);
    } else if !row.eq(&output.shape[1..]) {
        return Err(format!("changes shape from row to row ({shape:?} is one); pad it to one shape in the model"));
    }
    output.shape[0] += count;
    match axis.map(|axis| around(shape, axis)) {
        None => (0..count).for_each(|_| output.data.extend_from(&result.data, 0..result.data.len())),
        Some((1, inner)) => output.data.extend_from(&result.data, 0..count * inner),
        Some((outer, inner)) => {
            for start in (0..count).flat_map(|row| (0..outer).map(move |block| (block * size + row) * inner)) {
                output.data.extend_from(&result.data, start..start + inner);
            }
        }
    }
    Ok(())
}

/// The number of values before and after `axis`.
fn around(shape: &[usize], axis: usize) -> (usize, usize) {
    (shape[..axis].iter().product(), shape[axis + 1..].iter().product())
}
