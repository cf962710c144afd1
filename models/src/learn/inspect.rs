//! Reading ONNX graphs.

use std::collections::BTreeSet;

use crate::onnx::{AttributeProto, GraphProto, NodeProto, TensorProto};

impl GraphProto {
    pub(super) fn producer(&self, value: &str) -> Option<&NodeProto> {
        self.node.iter().find(|node| node.output.iter().any(|output| output == value))
    }

    /// An initializer, or the value of a `Constant` node.
    pub(super) fn constant(&self, name: &str) -> Option<&TensorProto> {
        let of_node = || self.producer(name).filter(|node| node.op_type == "Constant")?.setting("value")?.t.as_ref();
        self.initializer.iter().find(|tensor| tensor.name == name).or_else(of_node)
    }

    /// The values that depend on what is in the inputs, and not only on their shapes.
    pub(super) fn data_values(&self) -> BTreeSet<String> {
        let mut data: BTreeSet<String> = self.input.iter().map(|input| input.name.clone()).collect();
        self.initializer.iter().for_each(|tensor| _ = data.remove(&tensor.name));
        for node in self.node.iter().filter(|node| !node.is_any("Shape Size")) {
            if node.reads().any(|input| data.contains(input)) {
                data.extend(node.output.iter().filter(|name| !name.is_empty()).cloned());
            }
        }
        data
    }

    /// Drops the nodes and initializers that `output` does not need.
    pub(super) fn prune(&mut self, output: &str) {
        let mut needed = BTreeSet::from([output.to_owned()]);
        let is_needed = |node: &NodeProto| {
            let is_needed = node.output.iter().any(|name| needed.contains(name));
            needed.extend(node.reads().filter(|name| is_needed && !name.is_empty()).cloned());
            is_needed
        };
        self.node.reverse();
        self.node.retain(is_needed);
        self.node.reverse();
        // Older exporters list the weights among the inputs.
        self.input.retain(|input| self.initializer.iter().all(|tensor| tensor.name != input.name));
        self.initializer.retain(|tensor| needed.contains(&tensor.name));
        self.output.clear();
    }
}

impl NodeProto {
    /// Whether it is one of these standard operators, with spaces between them.
    pub(super) fn is_any(&self, operators: &str) -> bool {
        matches!(&*self.domain, "" | "ai.onnx") && operators.split(' ').any(|operator| operator == self.op_type)
    }

    /// Its inputs, and all that its subgraphs read.
    pub(super) fn reads(&self) -> Box<dyn Iterator<Item = &String> + '_> {
        let graphs = self.attribute.iter().flat_map(|attribute| attribute.g.iter().chain(&attribute.graphs));
        let inner = graphs.flat_map(|graph| {
            graph.node.iter().flat_map(Self::reads).chain(graph.output.iter().map(|output| &output.name))
        });
        Box::new(self.input.iter().chain(inner))
    }

    /// An input that may be left out.
    pub(super) fn optional(&self, input: usize) -> Option<&str> {
        self.input.get(input).map(String::as_str).filter(|name| !name.is_empty())
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        str::from_utf8(self.setting(name)?.s.as_ref()?).ok()
    }

    pub(super) fn setting(&self, name: &str) -> Option<&AttributeProto> {
        self.attribute.iter().find(|attribute| attribute.name == name)
    }

    pub(super) fn int(&self, name: &str, default: i64) -> i64 {
        self.setting(name).and_then(|attribute| attribute.i).unwrap_or(default)
    }

    pub(super) fn float(&self, name: &str, default: f32) -> f32 {
        self.setting(name).and_then(|attribute| attribute.f).unwrap_or(default)
    }

    pub(super) fn sizes(&self, name: &str) -> Option<Vec<usize>> {
        self.setting(name).map(|attribute| attribute.ints.iter().map(|&value| value as usize).collect())
    }

    /// Its `axis`, counted from the front.
    pub(super) fn axis(&self, rank: usize) -> usize {
        self.int("axis", -1).rem_euclid(rank.max(1) as i64) as usize
    }
}

impl TensorProto {
    pub(super) fn floats(&self) -> impl Iterator<Item = f32> {
        let raw = self.raw_data.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes));
        raw.chain(self.float_data.iter().copied())
    }

    pub(super) fn integers(&self) -> Vec<i64> {
        let raw = self.raw_data.as_chunks().0.iter().map(|bytes| i64::from_le_bytes(*bytes));
        raw.chain(self.int64_data.iter().copied()).collect()
    }
}
