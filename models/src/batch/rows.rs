//! Moves rows into and out of tensors that hold them along any axis.

use crate::tensor::Tensor;

/// Where an output holds the value for each row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// In the row's own entry of this axis.
    Along(usize),
    /// In the first entry of this axis, for all rows.
    First(usize),
    /// In the whole tensor, for all rows.
    Whole,
}

impl Source {
    pub fn axis(self) -> Option<usize> {
        if let Self::Along(axis) = self { Some(axis) } else { None }
    }
}

/// Fills `batch` with these rows of `input` along `axis`.
pub(crate) fn gather(input: &Tensor, rows: impl Iterator<Item = usize> + Clone, axis: usize, batch: &mut Tensor) {
    batch.data.clear();
    batch.shape.clear();
    batch.shape.extend(&input.shape[1..]);
    batch.shape.insert(axis, rows.clone().count());
    let length = input.row_len();
    let (outer, inner) = around(&batch.shape, axis);
    for block in 0..outer {
        for start in rows.clone().map(|row| row * length + block * inner) {
            batch.data.extend_from(&input.data, start..start + inner);
        }
    }
}

/// Fills `batch` with adjacent rows of `input` as they lie, from `first` on, until it has this shape.
pub(crate) fn copy_rows(input: &Tensor, first: usize, shape: impl IntoIterator<Item = usize>, batch: &mut Tensor) {
    batch.data.clear();
    batch.shape.clear();
    batch.shape.extend(shape);
    let start = first * input.row_len();
    batch.data.extend_from(&input.data, start..start + batch.shape.iter().product::<usize>());
}

/// Appends to `output` the first `count` rows of `result`, which is the outcome of a run with `size` rows.
pub(crate) fn scatter(
    result: &Tensor,
    count: usize,
    size: usize,
    source: Source,
    output: &mut Tensor,
) -> Result<(), String> {
    let shape = &result.shape;
    let axis = match source {
        Source::Along(axis) if shape.get(axis) == Some(&size) => Some(axis),
        Source::First(axis) if shape.get(axis) > Some(&0) => Some(axis),
        Source::Whole => None,
        // `squeeze` removes the batch axis too when there is one row.
        _ if size == 1 => None,
        _ => return Err(format!("has shape {shape:?} for {size} rows; state a batch size of 1")),
    };
    let row = shape.iter().enumerate().filter(|&(index, _)| Some(index) != axis).map(|(_, size)| size);
    if output.shape[0] == 0 {
        output.shape.extend(row);
    } else if !row.eq(&output.shape[1..]) {
        return Err(format!("changes shape from row to row ({shape:?} is one); pad it to one shape in the model"));
    }
    output.shape[0] += count;
    let Some(axis) = axis else {
        (0..count).for_each(|_| output.data.extend_from(&result.data, 0..result.data.len()));
        return Ok(());
    };
    let (outer, inner) = around(shape, axis);
    if outer == 1 && source == Source::Along(axis) {
        output.data.extend_from(&result.data, 0..count * inner);
        return Ok(());
    }
    for entry in (0..count).map(|row| if source == Source::Along(axis) { row } else { 0 }) {
        for start in (0..outer).map(|block| (block * shape[axis] + entry) * inner) {
            output.data.extend_from(&result.data, start..start + inner);
        }
    }
    Ok(())
}

/// The number of values before and after `axis`.
fn around(shape: &[usize], axis: usize) -> (usize, usize) {
    (shape[..axis].iter().product(), shape[axis + 1..].iter().product())
}
