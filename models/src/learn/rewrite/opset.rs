//! Bringing an old graph up to the opset in which the gradients are written.

use super::replace::replace_nodes;
use crate::{
    learn::graph::{GraphBuilder, int, text},
    onnx::{AttributeProto, GraphProto, ModelProto, NodeProto},
};

pub const OLDEST_OPSET: i64 = 9;
/// The first in which `ScatterElements` can add.
const OPSET: i64 = 16;
const IR_VERSION: i64 = 8;

pub fn upgrade(model: &mut ModelProto) {
    let of_functions = model.functions.iter_mut().flat_map(|function| &mut function.opset_import);
    let is_standard = |domain: &str| matches!(domain, "" | "ai.onnx");
    of_functions.filter(|set| is_standard(&set.domain)).for_each(|set| set.version = set.version.max(OPSET));
    for set in model.opset_import.iter_mut().filter(|set| is_standard(&set.domain) && set.version < OPSET) {
        upgrade_graph(&mut model.graph, set.version);
        set.version = OPSET;
    }
    model.ir_version = model.ir_version.max(IR_VERSION);
}

fn upgrade_graph(graph: &mut GraphProto, opset: i64) {
    replace_nodes(graph, "lockstep.upgraded.", |builder, mut node| {
        for attribute in &mut node.attribute {
            attribute.g.iter_mut().chain(&mut attribute.graphs).for_each(|inner| upgrade_graph(inner, opset));
        }
        if matches!(&*node.domain, "" | "ai.onnx") {
            upgrade_node(builder, node, opset);
        } else {
            builder.graph.node.push(node);
        }
    });
}

fn upgrade_node(builder: &mut GraphBuilder, mut node: NodeProto, opset: i64) {
    // Most changes made inputs of attributes.
    let new_inputs: &[&str] = match (node.op_type.as_str(), opset) {
        ("Slice", ..10) => &["starts", "ends", "axes"],
        ("TopK", ..10) => &["k"],
        ("Clip", ..11) => &["min", "max"],
        ("Pad", ..11) => &["pads", "value"],
        ("Dropout", ..12) => &["ratio"],
        ("Squeeze" | "Unsqueeze" | "ReduceSum", ..13) => &["axes"],
        ("Split", ..13) => &["split"],
        _ => &[],
    };
    for name in new_inputs {
        let at = node.attribute.iter().position(|attribute| attribute.name == *name);
        let value = at.map(|at| constant(builder, &node.attribute.remove(at)));
        node.input.push(value.unwrap_or_default());
    }
    while node.input.last().is_some_and(String::is_empty) {
        node.input.pop();
    }
    match (node.op_type.as_str(), opset) {
        ("Softmax" | "LogSoftmax" | "Hardmax", ..13) => {
            // They took all axes from `axis` on as one.
            let shape = builder.op("Shape", &[&node.input[0]]);
            let matrix = builder.op_with("Flatten", &[&node.input[0]], [int("axis", node.int("axis", 1))]);
            let rows = builder.op(&node.op_type, &[&matrix]);
            let result = builder.op("Reshape", &[&rows, &shape]);
            return builder.bind(&result, &node.output[0]);
        }
        ("Upsample" | "Resize", ..11) => {
            node.op_type = "Resize".to_owned();
            node.input.insert(1.min(node.input.len()), String::new());
            node.attribute
                .extend([text("coordinate_transformation_mode", "asymmetric"), text("nearest_mode", "floor")]);
        }
        ("Scatter", _) => node.op_type = "ScatterElements".to_owned(),
        ("RoiAlign", _) => node.attribute.push(text("coordinate_transformation_mode", "output_half_pixel")),
        _ => {}
    }
    builder.graph.node.push(node);
}

fn constant(builder: &mut GraphBuilder, attribute: &AttributeProto) -> String {
    match attribute.name.as_str() {
        "min" | "max" | "value" | "ratio" => builder.scalar(attribute.f.unwrap_or(0.0)),
        "k" => builder.numbers(&[attribute.i.unwrap_or(0)]),
        _ => builder.numbers(&attribute.ints),
    }
}
