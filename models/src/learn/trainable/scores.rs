//! Finding the scores behind an output that is a choice, through which no gradient passes.

use crate::{
    learn::graph::declare,
    onnx::{DimensionValue, GraphProto, NodeProto, TypeValue, ValueInfoProto, data_type::FLOAT},
};

/// The position of the output to train in place of `output`. Scores that are no output become the last one.
pub(super) fn expose_scores(graph: &mut GraphProto, output: usize) -> usize {
    let Some(scores) = scores_behind(graph, &graph.output[output].name, 0).map(str::to_owned) else { return output };
    let gives_scores = |port: &ValueInfoProto| {
        let copy = graph.producer(&port.name).filter(|node| node.is_any("Identity"));
        port.name == scores || copy.is_some_and(|node| node.optional(0) == Some(&scores))
    };
    if let Some(known) = graph.output.iter().position(gives_scores) {
        return known;
    }
    let mut name = "scores".to_owned();
    let is_given = |name: &String| graph.input.iter().any(|input| input.name == *name);
    while graph.producer(&name).is_some() || graph.constant(&name).is_some() || is_given(&name) {
        name.push('_');
    }
    let noted = graph.value_info.iter().find(|value| value.name == scores).and_then(|value| value.r#type.clone());
    let declared = declare(&name, FLOAT, matrix_shape(&graph.output[output]));
    graph.output.push(ValueInfoProto { r#type: noted.or(declared.r#type), ..declared });
    let op_type = "Identity".to_owned();
    graph.node.push(NodeProto { op_type, input: vec![scores], output: vec![name], ..NodeProto::default() });
    graph.output.len() - 1
}

/// The scores behind a vector of choices are a matrix.
fn matrix_shape(choices: &ValueInfoProto) -> Option<Vec<DimensionValue>> {
    let TypeValue::Tensor(tensor) = choices.r#type.as_ref()?.value.as_ref()? else { return None };
    let [rows] = &tensor.shape.as_ref()?.dim[..] else { return None };
    Some(vec![rows.value.clone()?, DimensionValue::Named("choices".into())])
}

/// So that a graph with a cycle is left to ONNX Runtime to refuse.
const LONGEST_CHAIN: usize = 16;

fn scores_behind<'a>(graph: &'a GraphProto, choice: &str, depth: usize) -> Option<&'a str> {
    let node = graph.producer(choice).filter(|_| depth < LONGEST_CHAIN)?;
    match node.op_type.as_str() {
        "ArgMax" | "Multinomial" => {
            let chain = std::iter::successors(node.optional(0), |value| before_normalising(graph, value));
            chain.take(LONGEST_CHAIN).last()
        }
        "Identity" | "Cast" | "Reshape" | "Flatten" | "Squeeze" | "Unsqueeze" => {
            scores_behind(graph, node.optional(0)?, depth + 1)
        }
        // Several choices, each from its part of one row of scores.
        "Concat" => {
            let first = scores_behind(graph, node.optional(0)?, depth + 1)?;
            let split = graph.producer(first).filter(|split| split.is_any("Split"))?;
            let parts = node.input.iter().map(|part| scores_behind(graph, part, LONGEST_CHAIN / 2 + depth));
            parts.eq(split.output.iter().map(|part| Some(part.as_str()))).then(|| split.optional(0))?
        }
        _ => None,
    }
}

/// The operand of a step that turns scores into probabilities or their logarithms, and so keeps their order.
fn before_normalising<'a>(graph: &'a GraphProto, value: &str) -> Option<&'a str> {
    let node = graph.producer(value)?;
    let operand = node.optional(0)?;
    let is_own_total = |total: &NodeProto| total.is_any("ReduceLogSumExp") && total.optional(0) == Some(operand);
    let normalises = match node.op_type.as_str() {
        "Identity" | "Softmax" | "LogSoftmax" => true,
        "Log" => graph.producer(operand)?.is_any("Softmax"),
        "Sub" => is_own_total(graph.producer(node.optional(1)?)?),
        _ => false,
    };
    normalises.then_some(operand)
}
