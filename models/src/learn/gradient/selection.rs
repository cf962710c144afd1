//! The gradients of operators whose outputs are copies of their inputs' elements.

use std::collections::BTreeMap;

use super::backward::Backward;
use crate::{
    learn::graph::{GraphBuilder, int, text},
    onnx::NodeProto,
};

impl Backward<'_> {
    /// For any operator that picks elements by their places. Run on the elements' numbers, it tells where each output
    /// came from, whatever its axes, steps and indices are.
    pub(super) fn gathered(&mut self, node: &NodeProto, which: usize, dy: &str) -> String {
        let shape = &self.shapes[&node.input[0]];
        let count: usize = shape.iter().product();
        let builder = &mut *self.builder;
        let numbers = builder.range(1..count + 1);
        let mut twin = node.clone();
        twin.input[0] = builder.reshape(&numbers, shape);
        // Padding gets the number 0.
        if node.op_type == "Pad" && node.optional(2).is_some() {
            twin.input[2].clear();
        }
        let sources = builder.add(twin);
        let totals = scatter(builder, dy, &sources, count + 1);
        let own = builder.slice(&totals, 0, if which == 0 { 1..count + 1 } else { 0..1 });
        builder.reshape(&own, &self.shapes[&node.input[which]])
    }

    pub(super) fn max_pool(&mut self, node: &NodeProto, dy: &str) -> String {
        let shape = &self.shapes[&node.input[0]];
        let mut twin = NodeProto { name: String::new(), ..node.clone() };
        twin.attribute.retain(|attribute| attribute.name != "storage_order");
        let sources = format!("{}.indices", self.builder.fresh_name());
        twin.output = vec![self.builder.fresh_name(), sources.clone()];
        self.builder.graph.node.push(twin);
        let totals = scatter(self.builder, dy, &sources, shape.iter().product());
        self.builder.reshape(&totals, shape)
    }

    /// Takes the gradients of the parts, and joins them. None if no part has one.
    pub(super) fn join_parts(&mut self, node: &NodeProto, gradients: &mut BTreeMap<String, String>) -> Option<String> {
        node.output.iter().find(|part| gradients.contains_key(*part))?;
        let of_part = |part: &String| gradients.remove(part).unwrap_or_else(|| self.builder.zeros(&self.shapes[part]));
        let parts: Vec<String> = node.output.iter().map(of_part).collect();
        Some(self.builder.concat(&parts, node.int("axis", 0)))
    }

    /// For `Where`, `Clip`, `Min` and `Max`, in the shape of the output.
    pub(super) fn chosen(&mut self, node: &NodeProto, which: usize, dy: &str) -> String {
        let builder = &mut *self.builder;
        let y = node.output[0].as_str();
        let zero = builder.scalar(0.0);
        let is_chosen = match (node.op_type.as_str(), which) {
            ("Where", 1) => node.input[0].clone(),
            ("Where", _) => builder.op("Not", &[&node.input[0]]),
            ("Clip", 0) => builder.op("Equal", &[&node.input[0], y]),
            ("Clip", 1) => builder.op("Less", &[&node.input[0], y]),
            ("Clip", _) => builder.op("Greater", &[&node.input[0], y]),
            _ => {
                // Inputs that tie share the gradient.
                let hits: Vec<String> = node.input.iter().map(|input| builder.indicator("Equal", input, y)).collect();
                let ties = builder.op("Sum", &hits.iter().map(String::as_str).collect::<Vec<_>>());
                let share = builder.op("Div", &[&hits[which], &ties]);
                return builder.op("Mul", &[dy, &share]);
            }
        };
        builder.op("Where", &[&is_chosen, dy, &zero])
    }
}

/// Adds up the values by their places, into a vector of `count`.
fn scatter(builder: &mut GraphBuilder, values: &str, places: &str, count: usize) -> String {
    let any_length = builder.numbers(&[-1]);
    let [values, places] = [values, places].map(|tensor| builder.op("Reshape", &[tensor, &any_length]));
    let zeros = builder.zeros(&[count]);
    let with = [int("axis", 0), text("reduction", "add")];
    builder.op_with("ScatterElements", &[&zeros, &places, &values], with)
}
