//! Writing ONNX graphs, one node at a time.

use lockstep_runtime::Result;
use prost::Message;

use crate::{
    model::Model,
    onnx::{
        AttributeProto, Dimension, DimensionValue, GraphProto, ModelProto, NodeProto, TensorProto, TensorShapeProto,
        TensorType, TypeProto, TypeValue, ValueInfoProto, data_type,
    },
};

/// Adds nodes to a graph, and names their outputs.
pub(super) struct GraphBuilder {
    pub graph: GraphProto,
    prefix: &'static str,
}

impl GraphBuilder {
    pub fn new(graph: GraphProto, prefix: &'static str) -> Self {
        Self { graph, prefix }
    }

    pub fn op(&mut self, operator: &str, inputs: &[&str]) -> String {
        self.op_with(operator, inputs, [])
    }

    pub fn op_with(
        &mut self,
        operator: &str,
        inputs: &[&str],
        with: impl IntoIterator<Item = AttributeProto>,
    ) -> String {
        let output = self.fresh_name();
        self.graph.node.push(NodeProto {
            input: inputs.iter().map(|&input| input.to_owned()).collect(),
            output: vec![output.clone()],
            op_type: operator.to_owned(),
            attribute: with.into_iter().collect(),
            ..NodeProto::default()
        });
        output
    }

    pub fn fresh_name(&self) -> String {
        format!("{}{}", self.prefix, self.graph.node.len())
    }

    /// A node and no initializer, so that it is never taken for a weight.
    pub fn constant(&mut self, tensor: TensorProto) -> String {
        self.op_with("Constant", &[], [AttributeProto { t: Some(tensor), ..attribute("value", 4) }])
    }

    pub fn scalar(&mut self, value: f32) -> String {
        self.constant(floats("", &[], &[value]))
    }

    pub fn list(&mut self, values: impl IntoIterator<Item = usize>) -> String {
        let int64_data: Vec<i64> = values.into_iter().map(|value| value as i64).collect();
        let dims = vec![int64_data.len() as i64];
        self.constant(TensorProto { dims, data_type: data_type::INT64, int64_data, ..TensorProto::default() })
    }

    /// `value` as the first operand, and a number as the second.
    pub fn by(&mut self, operator: &str, value: &str, number: f32) -> String {
        let number = self.scalar(number);
        self.op(operator, &[value, &number])
    }

    pub fn reshape(&mut self, value: &str, shape: &[usize]) -> String {
        let shape = self.list(shape.iter().copied());
        self.op("Reshape", &[value, &shape])
    }

    pub fn transpose(&mut self, value: &str, order: impl IntoIterator<Item = usize>) -> String {
        self.op_with("Transpose", &[value], [ints("perm", order)])
    }

    /// Sums over axes, which stay with size 1.
    pub fn sum(&mut self, value: &str, axes: impl IntoIterator<Item = usize>) -> String {
        let axes = self.list(axes);
        self.op_with("ReduceSum", &[value, &axes], [int("noop_with_empty_axes", 1)])
    }

    pub fn slice(&mut self, value: &str, axis: usize, part: std::ops::Range<usize>) -> String {
        let [start, end, axis] = [part.start, part.end, axis].map(|number| self.list([number]));
        self.op("Slice", &[value, &start, &end, &axis])
    }

    pub fn input(&mut self, name: &str, element: i32, shape: &[usize]) -> String {
        self.graph.input.push(declare(name, element, Some(fixed(shape))));
        name.to_owned()
    }

    /// By way of `Identity`, so that one value can be given twice, or be an input.
    pub fn output(&mut self, value: &str, element: i32) {
        let name = self.op("Identity", &[value]);
        self.graph.output.push(declare(&name, element, None));
    }

    /// The graph in the place of `model`'s own.
    pub fn into_model(self, model: &ModelProto, name: &str) -> Result<Model> {
        let ModelProto { ir_version, opset_import, functions, .. } = model;
        let ir_version = *ir_version;
        let opset_import = opset_import.clone();
        let functions = functions.clone();
        let proto = ModelProto { ir_version, opset_import, functions, graph: self.graph, ..ModelProto::default() };
        Model::from_bytes(name, proto.encode_to_vec())
    }
}

pub(super) fn fixed(shape: &[usize]) -> Vec<DimensionValue> {
    shape.iter().map(|&size| DimensionValue::Fixed(size as i64)).collect()
}

pub(super) fn declare(name: &str, elem_type: i32, shape: Option<Vec<DimensionValue>>) -> ValueInfoProto {
    let dimension = |value| Dimension { value: Some(value), ..Dimension::default() };
    let shape = shape.map(|sizes| TensorShapeProto { dim: sizes.into_iter().map(dimension).collect() });
    let kind = TypeProto { value: Some(TypeValue::Tensor(TensorType { elem_type, shape })), ..TypeProto::default() };
    ValueInfoProto { name: name.to_owned(), r#type: Some(kind), ..ValueInfoProto::default() }
}

pub(super) fn floats(name: &str, shape: &[usize], values: &[f32]) -> TensorProto {
    TensorProto {
        name: name.to_owned(),
        dims: shape.iter().map(|&size| size as i64).collect(),
        data_type: data_type::FLOAT,
        raw_data: values.iter().flat_map(|value| value.to_le_bytes()).collect(),
        ..TensorProto::default()
    }
}

fn attribute(name: &str, r#type: i32) -> AttributeProto {
    AttributeProto { name: name.to_owned(), r#type, ..AttributeProto::default() }
}

pub(super) fn float(name: &str, value: f32) -> AttributeProto {
    AttributeProto { f: Some(value), ..attribute(name, 1) }
}

pub(super) fn int(name: &str, value: i64) -> AttributeProto {
    AttributeProto { i: Some(value), ..attribute(name, 2) }
}

pub(super) fn ints(name: &str, values: impl IntoIterator<Item = usize>) -> AttributeProto {
    AttributeProto { ints: values.into_iter().map(|value| value as i64).collect(), ..attribute(name, 7) }
}

impl NodeProto {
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
