//! Telling an initializer that is learnt from one that is a statistic or a constant. ONNX stores both alike.

use std::collections::{BTreeMap, BTreeSet};

use super::untie::{LAYERS, named_parameters};
use crate::onnx::{GraphProto, NodeProto, TensorProto};

/// Under this key PyTorch's Dynamo exporter notes what an initializer was.
const KIND_KEY: &str = "pkg.torch.export.graph_signature.InputSpec.kind";

const STATISTICS: [&str; 5] = ["mean", "std", "stddev", "var", "variance"];
const CONSTANTS: [&str; 4] = ["action_scale", "action_bias", "atoms", "support"];

/// How a graph uses its initializers.
pub(super) struct Roles<'a> {
    graph: &'a GraphProto,
    readers: BTreeMap<&'a str, Vec<(&'a NodeProto, usize)>>,
    data: BTreeSet<String>,
    /// The values that come from the inputs by way of no layer, and go on to one.
    preprocessed: BTreeSet<&'a String>,
}

impl<'a> Roles<'a> {
    pub fn new(graph: &'a GraphProto) -> Self {
        let data = graph.data_values();
        let is_layer = |node: &NodeProto| {
            let is_embedding = node.is_any("Gather") && node.optional(0).is_some_and(|table| !data.contains(table));
            (is_embedding || node.is_any(LAYERS)) && node.input.iter().any(|name| data.contains(name))
        };
        let mut readers: BTreeMap<&str, Vec<_>> = BTreeMap::new();
        let mut after_layer = BTreeSet::new();
        for node in graph.node.iter().filter(|node| !node.is_any("Shape Size")) {
            node.input.iter().enumerate().for_each(|(at, name)| readers.entry(name).or_default().push((node, at)));
            if is_layer(node) || node.input.iter().any(|name| after_layer.contains(name)) {
                after_layer.extend(node.output.iter().filter(|name| !name.is_empty()));
            }
        }
        let mut before_layer = BTreeSet::new();
        for node in graph.node.iter().rev() {
            if is_layer(node) || node.output.iter().any(|name| before_layer.contains(name)) {
                before_layer.extend(node.input.iter().filter(|name| !name.is_empty()));
            }
        }
        Self { graph, readers, preprocessed: &before_layer - &after_layer, data }
    }

    /// Whether the exporter called it a parameter, if it said.
    pub fn is_parameter(&self, tensor: &TensorProto) -> Option<bool> {
        let noted = self.graph.value_info.iter().filter(|value| value.name == tensor.name);
        let mut entries = noted.flat_map(|value| &value.metadata_props).chain(&tensor.metadata_props);
        let has_only_buffers = |(node, _): &(&NodeProto, usize)| {
            named_parameters(node).is_some_and(|names| names.iter().all(|name| name.starts_with("b_")))
        };
        let by_readers = || self.readers.get(tensor.name.as_str())?.iter().all(has_only_buffers).then_some(false);
        entries.find(|entry| entry.key == KIND_KEY).map(|entry| entry.value == "PARAMETER").or_else(by_readers)
    }

    /// Why it is not to be trained, if so.
    pub fn reason_to_freeze(&self, tensor: &TensorProto) -> Option<&'static str> {
        let uses = self.uses(&tensor.name);
        let is_in_layer = uses.iter().any(|(node, _)| node.is_any(LAYERS));
        let reasons: Option<Vec<_>> = uses.iter().map(|&(node, at)| self.reason_at(tensor, node, at)).collect();
        let by_use = reasons.and_then(|reasons| reasons.first().copied());
        match self.is_parameter(tensor) {
            Some(true) => None,
            Some(false) => by_use.or(Some("exported as a buffer")),
            None => by_use
                .or((!is_in_layer && is_named_constant(&tensor.name)).then_some("named as a statistic or constant")),
        }
    }

    /// Whether several layers use it.
    pub fn is_shared(&self, name: &str) -> bool {
        self.readers.get(name).is_some_and(|readers| readers.iter().filter(|(node, _)| node.is_any(LAYERS)).count() > 1)
    }

    /// Where it, or what is worked out from constants and it, meets the data. A function that keeps a parameter
    /// positive counts as such a place.
    fn uses(&self, name: &str) -> Vec<(&'a NodeProto, usize)> {
        let mut uses = Vec::new();
        let mut seen = BTreeSet::new();
        let mut pending = vec![name];
        while let Some(value) = pending.pop() {
            for &(node, at) in self.readers.get(value).into_iter().flatten() {
                if node.is_any("Exp Softplus") || node.input.iter().any(|input| self.data.contains(input)) {
                    uses.push((node, at));
                } else {
                    pending.extend(node.output.iter().map(String::as_str).filter(|&name| seen.insert(name)));
                }
            }
        }
        uses
    }

    fn reason_at(&self, tensor: &TensorProto, node: &NodeProto, input: usize) -> Option<&'static str> {
        // An old opset spells a first layer normalisation out in just such operators.
        let is_named_parameter = matches!(last_name(&tensor.name), "weight" | "bias");
        let is_preprocessing = !is_named_parameter && node.output.iter().any(|name| self.preprocessed.contains(name));
        match (node.op_type.as_str(), input) {
            ("Add" | "Sub" | "Mul" | "Div", _) if is_preprocessing => Some("normalises the input"),
            ("BatchNormalization", 3 | 4) => Some("statistics of a batch normalisation"),
            ("LSTM" | "GRU" | "RNN", 5 | 6) => Some("a first hidden state"),
            ("Div" | "Pow", 1) => Some("a divisor or exponent"),
            ("Clip", 1 | 2) | ("Min" | "Max" | "Where" | "Pad", _) => Some("a bound or fill"),
            _ => None,
        }
    }
}

fn last_name(path: &str) -> &str {
    path.rsplit(['.', '/']).next().unwrap_or(path)
}

fn is_named_constant(name: &str) -> bool {
    let last = last_name(name).to_lowercase();
    let is_statistic = last.split('_').any(|word| STATISTICS.contains(&word)) && !last.contains("log");
    is_statistic || CONSTANTS.contains(&last.as_str())
}
