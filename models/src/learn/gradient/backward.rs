//! The backward pass, and the rule for each operator.

use std::collections::BTreeMap;

use super::{elementwise::slope, path::GradientPath};
use crate::{
    learn::graph::{GraphBuilder, float, int},
    onnx::NodeProto,
};

/// Writes the backward pass. It knows every shape, as it is made for one size of batch.
pub struct Backward<'a> {
    pub builder: &'a mut GraphBuilder,
    pub shapes: &'a BTreeMap<String, Vec<usize>>,
}

impl Backward<'_> {
    /// Returns the gradient of each weight on the path, given that of `output`.
    pub fn run(&mut self, path: &GradientPath, output: &str, gradient: String) -> BTreeMap<String, String> {
        let mut gradients = BTreeMap::from([(output.to_owned(), gradient)]);
        for &index in path.nodes.iter().rev() {
            if self.builder.graph.node[index].op_type == "LayerNormalization" {
                let kept = |what: &str| format!("{}.{what}{index}", self.builder.fresh_name());
                let names = ["", "mean", "inverse"].map(kept);
                let outputs = &mut self.builder.graph.node[index].output;
                outputs.resize(3, String::new());
                outputs.iter_mut().zip(names).filter(|(own, _)| own.is_empty()).for_each(|(own, name)| *own = name);
            }
            let node = self.builder.graph.node[index].clone();
            let after = match node.op_type.as_str() {
                "Split" => self.join_parts(&node, &mut gradients),
                _ => gradients.remove(&node.output[0]),
            };
            let Some(after) = after else { continue };
            for (which, input) in node.input.iter().enumerate().filter(|(_, input)| path.values.contains(*input)) {
                if node.op_type == "CastLike" && which == 1 {
                    continue;
                }
                let part = self.rule(&node, which, &after);
                let sum = gradients.get(input).map(|earlier| self.builder.op("Add", &[earlier, &part]));
                gradients.insert(input.clone(), sum.unwrap_or(part));
            }
        }
        gradients
    }

    /// The gradient of a node's input `which`, where `dy` is that of its output.
    fn rule(&mut self, node: &NodeProto, which: usize, dy: &str) -> String {
        let x = node.input[which].as_str();
        let y = node.output[0].as_str();
        let shape = &self.shapes[x];
        let result = &self.shapes[y];
        let builder = &mut *self.builder;
        let other = || node.input[1 - which].as_str();
        let gradient = match (node.op_type.as_str(), which) {
            ("Identity" | "Dropout" | "Add" | "Sum" | "Expand", _) | ("Sub", 0) => dy.to_owned(),
            ("Split", _) => return dy.to_owned(),
            ("Mean", _) => builder.by("Div", dy, node.input.len() as f32),
            ("Where" | "Clip" | "Min" | "Max", _) => self.chosen(node, which, dy),
            ("Slice" | "Gather" | "GatherElements" | "GatherND" | "Pad" | "Tile", _) => {
                return self.gathered(node, which, dy);
            }
            ("MaxPool", _) => return self.max_pool(node, dy),
            ("AveragePool", _) => return self.average_pool(node, dy),
            (operator, _) if operator.starts_with("Reduce") || operator.starts_with("Global") => {
                return self.reduction(node, dy);
            }
            ("Neg" | "Sub", _) => builder.op("Neg", &[dy]),
            ("Mul", _) => builder.op("Mul", &[dy, other()]),
            ("Div", 0) => builder.op("Div", &[dy, other()]),
            ("Div", _) => {
                let slope = builder.op("Div", &[y, x]);
                let slope = builder.op("Neg", &[&slope]);
                builder.op("Mul", &[dy, &slope])
            }
            ("Log", _) => builder.op("Div", &[dy, x]),
            ("Cast" | "CastLike", _) => builder.op("CastLike", &[dy, x]),
            ("Flatten" | "Reshape" | "Squeeze" | "Unsqueeze", _) => return builder.reshape(dy, shape),
            ("Transpose", _) => {
                let order = node.sizes("perm").unwrap_or_else(|| (0..shape.len()).rev().collect());
                return builder
                    .transpose(dy, (0..order.len()).filter_map(|axis| order.iter().position(|&to| to == axis)));
            }
            ("Concat", _) => {
                let axis = node.axis(shape.len());
                let start = node.input[..which].iter().map(|before| self.shapes[before][axis]).sum();
                return builder.slice(dy, axis, start..start + shape[axis]);
            }
            ("Softmax", _) => {
                let weighted = builder.op("Mul", &[dy, y]);
                let total = builder.sum(&weighted, [node.axis(shape.len())]);
                let centred = builder.op("Sub", &[dy, &total]);
                builder.op("Mul", &[&centred, y])
            }
            ("LogSoftmax", _) => {
                let total = builder.sum(dy, [node.axis(shape.len())]);
                let probabilities = builder.op("Exp", &[y]);
                let spread = builder.op("Mul", &[&probabilities, &total]);
                builder.op("Sub", &[dy, &spread])
            }
            ("Gemm", 2) => builder.by("Mul", dy, node.float("beta", 1.0)),
            ("Gemm", _) => return self.gemm(node, which, dy),
            ("MatMul", _) => return self.matmul(node, which, dy),
            ("Conv", _) => return self.convolution(node, which, dy),
            ("LayerNormalization", 2) => dy.to_owned(),
            ("LayerNormalization", _) => self.normalisation(node, which, dy),
            _ => {
                let slope = slope(builder, node, which);
                builder.op("Mul", &[dy, &slope])
            }
        };
        self.undo_broadcast(gradient, result, shape)
    }

    pub(super) fn undo_broadcast(&mut self, gradient: String, from: &[usize], to: &[usize]) -> String {
        if from == to {
            return gradient;
        }
        let added = from.len() - to.len();
        let axes = (0..from.len()).filter(|&axis| from[axis] != 1 && (axis < added || to[axis - added] == 1));
        let summed = self.builder.sum(&gradient, axes);
        self.builder.reshape(&summed, to)
    }

    fn gemm(&mut self, node: &NodeProto, which: usize, dy: &str) -> String {
        let [a, b] = [0, 1].map(|at| &*node.input[at]);
        let [flip_a, flip_b] = ["transA", "transB"].map(|name| node.int(name, 0));
        let ((left, flip_left), (right, flip_right)) = match (which, flip_a != 0, flip_b != 0) {
            (0, false, _) => ((dy, 0), (b, 1 - flip_b)),
            (0, true, _) => ((b, flip_b), (dy, 1)),
            (_, _, false) => ((a, 1 - flip_a), (dy, 0)),
            (_, _, true) => ((dy, 1), (a, flip_a)),
        };
        let with = [int("transA", flip_left), int("transB", flip_right), float("alpha", node.float("alpha", 1.0))];
        self.builder.op_with("Gemm", &[left, right], with)
    }

    fn matmul(&mut self, node: &NodeProto, which: usize, dy: &str) -> String {
        // A vector counts as a row on the left, and as a column on the right.
        let matrices = [0, 1].map(|at| match self.shapes[&node.input[at]][..] {
            [length] if at == 0 => vec![1, length],
            [length] => vec![length, 1],
            ref shape => shape.to_vec(),
        });
        let own = &matrices[which];
        let other = &matrices[1 - which];
        let stack = &self.shapes[&node.output[0]][..own.len().max(other.len()) - 2];
        let product = [stack, &[matrices[0][matrices[0].len() - 2], matrices[1][matrices[1].len() - 1]]].concat();
        let dy = self.builder.reshape(dy, &product);
        let flipped = self.builder.reshape(&node.input[1 - which], other);
        let rank = other.len();
        let flipped = self.builder.transpose(&flipped, (0..rank - 2).chain([rank - 1, rank - 2]));
        let stacked = self.builder.op("MatMul", &if which == 0 { [&*dy, &flipped] } else { [&*flipped, &dy] });
        let summed = self.undo_broadcast(stacked, &[stack, &own[own.len() - 2..]].concat(), own);
        self.builder.reshape(&summed, &self.shapes[&node.input[which]])
    }

    fn normalisation(&mut self, node: &NodeProto, which: usize, dy: &str) -> String {
        let builder = &mut *self.builder;
        let shape = &self.shapes[&node.input[0]];
        let inverse = node.output[2].as_str();
        let centred = builder.op("Sub", &[&node.input[0], &node.output[1]]);
        let standard = builder.op("Mul", &[&centred, inverse]);
        if which == 1 {
            return builder.op("Mul", &[dy, &standard]);
        }
        let axes = node.axis(shape.len())..shape.len();
        let share = 1.0 / shape[axes.clone()].iter().product::<usize>() as f32;
        let scaled = builder.op("Mul", &[dy, &node.input[1]]);
        let aligned = builder.op("Mul", &[&scaled, &standard]);
        let [shift, stretch] = [&scaled, &aligned].map(|value| {
            let sum = builder.sum(value, axes.clone());
            builder.by("Mul", &sum, share)
        });
        let shifted = builder.op("Sub", &[&scaled, &shift]);
        let stretched = builder.op("Mul", &[&standard, &stretch]);
        let within = builder.op("Sub", &[&shifted, &stretched]);
        builder.op("Mul", &[&within, inverse])
    }
}
