//! Which inputs each output is computed from, as the graph's edges tell.

use std::collections::{BTreeMap, BTreeSet};

use crate::onnx::{GraphProto, NodeProto};

/// What one output depends on. Inputs are given by their positions.
#[derive(Clone, Debug, Default)]
pub(crate) struct Flow {
    values: BTreeSet<usize>,
    /// The inputs of which only the shape is read.
    shapes: BTreeSet<usize>,
    is_computed: bool,
    is_random: bool,
}

impl Flow {
    /// The flow of each output. `random` names the operators that draw random numbers.
    pub fn trace(graph: &GraphProto, inputs: &[&str], random: &[String]) -> Vec<Self> {
        let positions: BTreeMap<&str, usize> = inputs.iter().copied().zip(0..).collect();
        let producers: BTreeMap<&str, &NodeProto> =
            graph.node.iter().flat_map(|node| node.output.iter().map(move |output| (output.as_str(), node))).collect();
        let trace = |output: &str| {
            let mut flow = Self::default();
            let mut seen = BTreeSet::from([""]);
            let mut pending = vec![output];
            while let Some(value) = pending.pop() {
                flow.values.extend(positions.get(value));
                let Some(node) = producers.get(value).filter(|_| seen.insert(value)) else { continue };
                flow.is_computed |= node.op_type != "Identity";
                flow.is_random |= may_be_random(node, random);
                let first_input = node.input.first().and_then(|name| positions.get(name.as_str()));
                match first_input {
                    Some(&input) if matches!(node.op_type.as_str(), "Shape" | "Size") => _ = flow.shapes.insert(input),
                    _ => add_operands(node, &mut pending),
                }
            }
            flow
        };
        graph.output.iter().map(|output| trace(&output.name)).collect()
    }

    /// The inputs whose values it depends on.
    pub fn values(&self) -> impl Iterator<Item = usize> {
        self.values.iter().copied()
    }

    pub fn uses(&self, input: usize) -> bool {
        self.values.contains(&input) || self.shapes.contains(&input)
    }

    /// Whether not even its shape depends on an input.
    pub fn is_constant(&self) -> bool {
        self.values.is_empty() && self.shapes.is_empty() && !self.is_random
    }

    /// The input that it repeats unchanged.
    pub fn copy_of(&self) -> Option<usize> {
        self.values.first().copied().filter(|_| !self.is_computed)
    }

    pub fn is_random(&self) -> bool {
        self.is_random
    }
}

fn subgraphs(node: &NodeProto) -> impl Iterator<Item = &GraphProto> {
    node.attribute.iter().flat_map(|attribute| attribute.g.iter().chain(&attribute.graphs))
}

/// A branch or a loop also reads values of the graph around it.
fn add_operands<'a>(node: &'a NodeProto, operands: &mut Vec<&'a str>) {
    operands.extend(node.input.iter().map(String::as_str));
    for graph in subgraphs(node) {
        operands.extend(graph.output.iter().map(|output| output.name.as_str()));
        graph.node.iter().for_each(|inner| add_operands(inner, operands));
    }
}

/// A call of one of the model's functions, which have domains of their own, may hide a random operator.
fn may_be_random(node: &NodeProto, random: &[String]) -> bool {
    let is_call = !matches!(node.domain.as_str(), "" | "ai.onnx" | "ai.onnx.ml");
    random.contains(&node.op_type)
        || (is_call && !random.is_empty())
        || subgraphs(node).flat_map(|graph| &graph.node).any(|inner| may_be_random(inner, random))
}
