//! Letting a graph that was exported for a fixed number of rows take any.

use super::replace::replace_nodes;
use crate::{
    learn::graph::{GraphBuilder, int},
    onnx::{GraphProto, NodeProto},
};

const RECURRENT: &str = "LSTM GRU RNN";

/// An exporter writes the number of rows into the shapes that it reshapes to, and into first hidden states. This has
/// each such `Reshape` of the data keep its rows, and repeats the states. It is a guess, so the caller compares the
/// outputs with those of the graph as it was.
pub fn free_batch_axis(graph: &mut GraphProto, rows: usize) {
    let data = graph.data_values();
    let mut shapes = graph.node.iter().map(|node| free_shape(graph, node, rows)).collect::<Vec<_>>().into_iter();
    replace_nodes(graph, "lockstep.freed.", |builder, mut node| {
        if let Some(shape) = shapes.next().flatten().filter(|_| data.contains(&node.input[0])) {
            node.input[1] = builder.numbers(&shape);
            node.attribute.clear();
        }
        if node.is_any(RECURRENT) {
            for at in [5, 6] {
                if let Some(state) = node.optional(at).filter(|state| !data.contains(*state)) {
                    node.input[at] = for_each_row(builder, state, &node.input[0]);
                }
            }
        }
        builder.graph.node.push(node);
    });
}

fn free_shape(graph: &GraphProto, node: &NodeProto, rows: usize) -> Option<Vec<i64>> {
    let shape = graph.constant(node.optional(1).filter(|_| node.is_any("Reshape"))?)?.integers();
    let transpose = graph.producer(&node.input[0]).filter(|before| before.is_any("Transpose"));
    let layer = transpose.and_then(|transpose| graph.producer(transpose.optional(0)?));
    match shape[..] {
        // A recurrent layer has its steps first, and then its rows.
        [_, _, width] if layer.is_some_and(|layer| layer.is_any(RECURRENT)) => Some(vec![0, 0, width]),
        [first, ref rest @ ..] if first == rows as i64 => Some([&[0], rest].concat()),
        _ => None,
    }
}

fn for_each_row(builder: &mut GraphBuilder, state: &str, sequences: &str) -> String {
    let first_row = builder.slice(state, 1, 0..1);
    let rows = builder.op_with("Shape", &[sequences], [int("start", 1), int("end", 2)]);
    let one = builder.list([1]);
    let shape = builder.concat(&[rows, one], 0);
    builder.op("Expand", &[&first_row, &shape])
}
