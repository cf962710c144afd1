//! The batch sizes that an exporter may have traced into a graph whose inputs claim to take any.

use std::collections::BTreeSet;

use super::port::{Dim, Port};
use crate::onnx::{GraphProto, TensorProto, data_type};

/// Each that is wrong costs a failed run.
const MOST_SIZES: usize = 96;
const LARGEST_SIZE: usize = 1 << 16;

/// Sizes above 1, likeliest first: the outputs' axes, the constants' shapes and shape-like values, and their divisors.
pub(super) fn traced_sizes(graph: &GraphProto, outputs: &[Port]) -> Vec<usize> {
    let declared = outputs.iter().filter_map(Port::shape).flatten().filter_map(Dim::size);
    let attributes = graph.node.iter().flat_map(|node| &node.attribute);
    let constants = graph.initializer.iter().chain(attributes.filter_map(|attribute| attribute.t.as_ref()));
    let numbers = constants.flat_map(|tensor| tensor.dims.iter().copied().chain(shape_values(tensor)));
    let numbers: BTreeSet<usize> = numbers.filter_map(|number| number.try_into().ok()).collect();
    let numbers: Vec<usize> = numbers.range(2..).copied().take(MOST_SIZES).collect();
    let divisors = (2..=1024).filter(|divisor| numbers.iter().any(|number| number % divisor == 0));

    let mut seen = BTreeSet::new();
    let sizes = declared.chain(numbers.iter().copied()).chain(divisors);
    sizes.filter(|size| (2..=LARGEST_SIZE).contains(size) && seen.insert(*size)).take(MOST_SIZES).collect()
}

/// The values of a tensor that could be a shape.
fn shape_values(tensor: &TensorProto) -> Vec<i64> {
    if tensor.data_type != data_type::INT64 || !matches!(tensor.dims[..], [] | [0..=8]) {
        return Vec::new();
    }
    let raw = tensor.raw_data.as_chunks().0.iter().map(|bytes| i64::from_le_bytes(*bytes));
    raw.chain(tensor.int64_data.iter().copied()).take(8).collect()
}
