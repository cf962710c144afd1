//! Spelling composite operators out in those that have a rule for their gradient.

use std::{
    collections::{BTreeMap, BTreeSet},
    f32::consts::{FRAC_1_SQRT_2, FRAC_2_PI},
};

use super::{recurrent::unroll, replace::replace_nodes};
use crate::{
    learn::graph::{GraphBuilder, float},
    onnx::{GraphProto, NodeProto},
};

type Shapes = BTreeMap<String, Vec<usize>>;

pub fn is_composite(node: &NodeProto) -> bool {
    node.is_any("BatchNormalization InstanceNormalization Gelu HardSwish Mish LSTM GRU RNN")
}

/// Lowers the composite nodes that give any of `values`. `shapes` has those of their inputs.
pub fn lower(graph: &mut GraphProto, values: &BTreeSet<String>, shapes: &Shapes) {
    replace_nodes(graph, "lockstep.lowered.", |builder, node| {
        if !(is_composite(&node) && node.output.iter().any(|name| values.contains(name))) {
            return builder.graph.node.push(node);
        }
        let x = node.input[0].as_str();
        let result = match node.op_type.as_str() {
            "LSTM" | "GRU" | "RNN" => return unroll(builder, &node, shapes),
            "BatchNormalization" | "InstanceNormalization" => normalisation(builder, &node, &shapes[x]),
            _ => {
                let gate = gate(builder, &node);
                builder.op("Mul", &[x, &gate])
            }
        };
        builder.bind(&result, &node.output[0]);
    });
}

/// What an activation of the form x · g(x) multiplies by.
fn gate(builder: &mut GraphBuilder, node: &NodeProto) -> String {
    let x = node.input[0].as_str();
    let odd_part = match (node.op_type.as_str(), node.text("approximate")) {
        ("HardSwish", _) => return builder.op_with("HardSigmoid", &[x], [float("alpha", 1.0 / 6.0)]),
        ("Mish", _) => {
            let soft = builder.op("Softplus", &[x]);
            return builder.op("Tanh", &[&soft]);
        }
        (_, Some("tanh")) => {
            let cube = builder.by("Pow", x, 3.0);
            let correction = builder.by("Mul", &cube, 0.044_715);
            let corrected = builder.op("Add", &[x, &correction]);
            let scaled = builder.by("Mul", &corrected, FRAC_2_PI.sqrt());
            builder.op("Tanh", &[&scaled])
        }
        _ => {
            let scaled = builder.by("Mul", x, FRAC_1_SQRT_2);
            builder.op("Erf", &[&scaled])
        }
    };
    let half = builder.by("Mul", &odd_part, 0.5);
    builder.by("Add", &half, 0.5)
}

/// By channel. A batch normalisation uses its stored statistics, as it does in a run.
fn normalisation(builder: &mut GraphBuilder, node: &NodeProto, shape: &[usize]) -> String {
    let x = node.input[0].as_str();
    let by_channel: Vec<usize> = (1..shape.len()).map(|axis| if axis == 1 { shape[1] } else { 1 }).collect();
    let given: Vec<String> = node.input[1..].iter().map(|input| builder.reshape(input, &by_channel)).collect();
    let spatial_mean = |builder: &mut GraphBuilder, value: &str| builder.op("GlobalAveragePool", &[value]);
    let mean = given.get(2).cloned().unwrap_or_else(|| spatial_mean(builder, x));
    let centred = builder.op("Sub", &[x, &mean]);
    let variance = given.get(3).cloned().unwrap_or_else(|| {
        let squares = builder.op("Mul", &[&centred, &centred]);
        spatial_mean(builder, &squares)
    });
    let variance = builder.by("Add", &variance, node.float("epsilon", 1e-5));
    let deviation = builder.op("Sqrt", &[&variance]);
    let scale = builder.op("Div", &[&given[0], &deviation]);
    let scaled = builder.op("Mul", &[&centred, &scale]);
    builder.op("Add", &[&scaled, &given[1]])
}
