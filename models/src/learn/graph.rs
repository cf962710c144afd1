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
pub(crate) struct GraphBuilder {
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
        self.add(NodeProto {
            input: inputs.iter().map(|&input| input.to_owned()).collect(),
            op_type: operator.to_owned(),
            attribute: with.into_iter().collect(),
            ..NodeProto::default()
        })
    }

    /// Adds a node with one output, under a fresh name.
    pub fn add(&mut self, node: NodeProto) -> String {
        let output = self.fresh_name();
        self.graph.node.push(NodeProto { name: String::new(), output: vec![output.clone()], ..node });
        output
    }

    /// Gives a value the name that other nodes know it by.
    pub fn bind(&mut self, value: &str, name: &str) {
        self.op("Identity", &[value]);
        self.graph.node.last_mut().expect("it was just added").output[0] = name.to_owned();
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

    pub fn vector(&mut self, values: &[f32]) -> String {
        self.constant(floats("", &[values.len()], values))
    }

    /// Joins values along their second axis.
    pub fn side_by_side(&mut self, values: &[String]) -> String {
        match values {
            [only] => only.clone(),
            _ => self.op_with("Concat", &values.iter().map(String::as_str).collect::<Vec<_>>(), [int("axis", 1)]),
        }
    }

    /// Gives a value a name of the caller's choice.
    pub fn alias(&mut self, value: &str, name: &str) {
        self.op("Identity", &[value]);
        self.graph.node.last_mut().expect("it was just added").output[0] = name.to_owned();
    }

    pub fn list(&mut self, values: impl IntoIterator<Item = usize>) -> String {
        self.numbers(&values.into_iter().map(|value| value as i64).collect::<Vec<_>>())
    }

    pub fn numbers(&mut self, values: &[i64]) -> String {
        self.integers(vec![values.len() as i64], values.to_vec())
    }

    fn integers(&mut self, dims: Vec<i64>, int64_data: Vec<i64>) -> String {
        self.constant(TensorProto { dims, data_type: data_type::INT64, int64_data, ..TensorProto::default() })
    }

    pub fn range(&mut self, range: std::ops::Range<usize>) -> String {
        let [start, end, step] =
            [range.start, range.end, 1].map(|number| self.integers(Vec::new(), vec![number as i64]));
        self.op("Range", &[&start, &end, &step])
    }

    pub fn zeros(&mut self, shape: &[usize]) -> String {
        let shape = self.list(shape.iter().copied());
        self.op("ConstantOfShape", &[&shape])
    }

    /// A comparison as floats: 1 where it holds, and 0 elsewhere.
    pub fn indicator(&mut self, comparison: &str, left: &str, right: &str) -> String {
        let holds = self.op(comparison, &[left, right]);
        self.op_with("Cast", &[&holds], [int("to", data_type::FLOAT.into())])
    }

    pub fn concat(&mut self, parts: &[String], axis: i64) -> String {
        self.op_with("Concat", &parts.iter().map(String::as_str).collect::<Vec<_>>(), [int("axis", axis)])
    }

    /// Into equal parts. Their sizes are spelt out, as opsets differ in how else to ask for that.
    pub fn split(&mut self, value: &str, axis: usize, parts: usize) -> Vec<String> {
        if parts == 1 {
            return vec![value.to_owned()];
        }
        let length = self.op_with("Shape", &[value], [int("start", axis as i64), int("end", axis as i64 + 1)]);
        let divisors = self.list(vec![parts; parts]);
        let sizes = self.op("Div", &[&length, &divisors]);
        let name = self.op_with("Split", &[value, &sizes], [int("axis", axis as i64)]);
        let names: Vec<String> = (0..parts).map(|part| format!("{name}.{part}")).collect();
        self.graph.node.last_mut().expect("it was just added").output.clone_from(&names);
        names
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

pub(crate) fn fixed(shape: &[usize]) -> Vec<DimensionValue> {
    shape.iter().map(|&size| DimensionValue::Fixed(size as i64)).collect()
}

pub(crate) fn declare(name: &str, elem_type: i32, shape: Option<Vec<DimensionValue>>) -> ValueInfoProto {
    let dimension = |value| Dimension { value: Some(value), ..Dimension::default() };
    let shape = shape.map(|sizes| TensorShapeProto { dim: sizes.into_iter().map(dimension).collect() });
    let kind = TypeProto { value: Some(TypeValue::Tensor(TensorType { elem_type, shape })), ..TypeProto::default() };
    ValueInfoProto { name: name.to_owned(), r#type: Some(kind), ..ValueInfoProto::default() }
}

pub(crate) fn floats(name: &str, shape: &[usize], values: &[f32]) -> TensorProto {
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

pub(crate) fn int(name: &str, value: i64) -> AttributeProto {
    AttributeProto { i: Some(value), ..attribute(name, 2) }
}

pub(crate) fn ints(name: &str, values: impl IntoIterator<Item = usize>) -> AttributeProto {
    AttributeProto { ints: values.into_iter().map(|value| value as i64).collect(), ..attribute(name, 7) }
}

pub(super) fn text(name: &str, value: &str) -> AttributeProto {
    AttributeProto { s: Some(value.into()), ..attribute(name, 3) }
}
