//! The gradients of reductions and of global pooling.

use super::backward::Backward;
use crate::{
    learn::graph::{GraphBuilder, int},
    onnx::NodeProto,
};

impl Backward<'_> {
    pub(super) fn reduction(&mut self, node: &NodeProto, dy: &str) -> String {
        let x = node.input[0].as_str();
        let [before, after] = [x, &node.output[0]].map(|name| self.shapes[name].iter().product::<usize>());
        let count = (before / after.max(1)) as f32;
        let builder = &mut *self.builder;
        let y = reduce_like(builder, node, &node.op_type, x);
        let kept = builder.op("Shape", &[&y]);
        let dy = builder.op("Reshape", &[dy, &kept]);
        let slope = match node.op_type.as_str() {
            "ReduceSum" => builder.scalar(1.0),
            "ReduceMean" | "GlobalAveragePool" => builder.scalar(1.0 / count),
            "ReduceL1" => builder.op("Sign", &[x]),
            "ReduceSumSquare" => builder.by("Mul", x, 2.0),
            "ReduceL2" => {
                let length = builder.by("Max", &y, f32::MIN_POSITIVE);
                builder.op("Div", &[x, &length])
            }
            "ReduceLogSum" => {
                let exponent = builder.op("Neg", &[&y]);
                builder.op("Exp", &[&exponent])
            }
            "ReduceLogSumExp" => {
                let exponent = builder.op("Sub", &[x, &y]);
                builder.op("Exp", &[&exponent])
            }
            "ReduceProd" => {
                // The product of the others, with no division by 0.
                let zero = builder.scalar(0.0);
                let is_zero = builder.indicator("Equal", x, &zero);
                let factors = builder.op("Add", &[x, &is_zero]);
                let product = reduce_like(builder, node, "ReduceProd", &factors);
                let others = builder.op("Div", &[&product, &factors]);
                let zeros = count_ones(builder, node, &is_zero, count);
                let has_no_other_zero = builder.indicator("Equal", &zeros, &is_zero);
                builder.op("Mul", &[&others, &has_no_other_zero])
            }
            _ => {
                // Elements that tie for the greatest or least share the gradient.
                let hits = builder.indicator("Equal", x, &y);
                let ties = count_ones(builder, node, &hits, count);
                builder.op("Div", &[&hits, &ties])
            }
        };
        let gradient = builder.op("Mul", &[&dy, &slope]);
        let shape = builder.list(self.shapes[x].iter().copied());
        builder.op("Expand", &[&gradient, &shape])
    }
}

/// Reduces `value` over the axes of `node`, and keeps them. The axes may be known only when the graph runs.
fn reduce_like(builder: &mut GraphBuilder, node: &NodeProto, operator: &str, value: &str) -> String {
    let mut twin = NodeProto { op_type: operator.to_owned(), ..node.clone() };
    twin.input[0] = value.to_owned();
    if operator.starts_with("Reduce") {
        twin.attribute.retain(|attribute| attribute.name != "keepdims");
        twin.attribute.push(int("keepdims", 1));
    }
    builder.add(twin)
}

/// By way of the mean, since `ReduceSum` alone takes its axes as an input before opset 18.
fn count_ones(builder: &mut GraphBuilder, node: &NodeProto, flags: &str, among: f32) -> String {
    let operator = if node.op_type == "GlobalMaxPool" { "GlobalAveragePool" } else { "ReduceMean" };
    let share = reduce_like(builder, node, operator, flags);
    let count = builder.by("Mul", &share, among);
    builder.op("Round", &[&count])
}
