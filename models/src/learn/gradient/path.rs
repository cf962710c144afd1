//! Which nodes a gradient passes, and whether it can.

use std::collections::BTreeSet;

use lockstep_runtime::{Error, Result};

use crate::onnx::{GraphProto, NodeProto, data_type};

/// Each has a rule, or is lowered to operators that have.
const OPERATORS: &str = "Abs Add AveragePool BatchNormalization Cast CastLike Clip Concat Conv Cos Div Dropout Elu Erf \
    Exp Expand Flatten GRU Gather GatherElements GatherND Gelu Gemm GlobalAveragePool GlobalMaxPool HardSigmoid \
    HardSwish Identity InstanceNormalization LSTM LayerNormalization LeakyRelu Log LogSoftmax MatMul Max MaxPool Mean \
    Min Mish Mul Neg PRelu Pad Pow RNN Reciprocal ReduceL1 ReduceL2 ReduceLogSum ReduceLogSumExp ReduceMax ReduceMean \
    ReduceMin ReduceProd ReduceSum ReduceSumSquare Relu Reshape Selu Sigmoid Sin Slice Softmax Softplus Softsign Split \
    Sqrt Squeeze Sub Sum Tanh Tile Transpose Unsqueeze Where";

/// Their results do not vary smoothly with their inputs, so no gradient passes through them.
const NOT_DIFFERENTIABLE: &str = "ArgMax ArgMin Ceil Equal Floor Greater GreaterOrEqual IsInf IsNaN Less LessOrEqual \
    Multinomial NonZero Round Shape Sign Size";

/// The part of a graph through which its weights bear on one output.
pub struct GradientPath {
    /// Indices of nodes, in the graph's order.
    pub nodes: Vec<usize>,
    /// The values that need a gradient, weights among them.
    pub values: BTreeSet<String>,
}

impl GradientPath {
    pub fn find(graph: &GraphProto, weights: BTreeSet<String>, output: &str) -> Result<Self> {
        let mut varying = weights;
        for node in &graph.node {
            if !blocks_gradient(node) && operands(node).any(|input| varying.contains(input)) {
                varying.extend(node.output.iter().filter(|name| !name.is_empty()).cloned());
            }
        }
        if !varying.contains(output) {
            return Err(Error::input(format!(
                "its output `{output}` does not vary smoothly with any float32 weight that is not frozen; name an \
                 output of scores with --output (`Training::output`), or freeze less"
            )));
        }
        let mut path = Self { nodes: Vec::new(), values: BTreeSet::from([output.to_owned()]) };
        for (index, node) in graph.node.iter().enumerate().rev() {
            if node.output.iter().any(|name| path.values.contains(name)) {
                check(graph, node, &path.values)?;
                path.values.extend(operands(node).filter(|name| varying.contains(*name)).cloned());
                path.nodes.push(index);
            }
        }
        path.nodes.reverse();
        Ok(path)
    }
}

/// What a node reads the values of. `CastLike` takes only a type from its second input.
fn operands(node: &NodeProto) -> impl Iterator<Item = &String> {
    node.reads().take(if node.op_type == "CastLike" { 1 } else { usize::MAX })
}

fn blocks_gradient(node: &NodeProto) -> bool {
    let floats = [data_type::FLOAT, data_type::DOUBLE, data_type::FLOAT16, data_type::BFLOAT16];
    node.is_any(NOT_DIFFERENTIABLE) || (node.op_type == "Cast" && !floats.map(i64::from).contains(&node.int("to", 0)))
}

fn check(graph: &GraphProto, node: &NodeProto, wanted: &BTreeSet<String>) -> Result<()> {
    let operator = &node.op_type;
    let gives = node.output.iter().find(|name| wanted.contains(*name)).expect("it is on the path");
    let is_training = match operator.as_str() {
        "BatchNormalization" => {
            node.int("training_mode", 0) != 0 || node.output[1..].iter().any(|name| !name.is_empty())
        }
        "Dropout" => node.optional(2).is_some_and(|mode| !is_false(graph, mode)),
        _ => false,
    };
    if is_training {
        return Err(Error::input(format!(
            "its {operator} (which gives `{gives}`) is in training mode; export it in evaluation mode"
        )));
    }
    let uses_side_output =
        !node.is_any("Split LSTM GRU RNN") && node.output[1..].iter().any(|name| wanted.contains(name));
    if node.is_any(OPERATORS) && !uses_side_output && has_plain_cell(node) {
        return Ok(());
    }
    let kind = if node.is_any(OPERATORS) { "this form of the operator" } else { "the operator" };
    Err(Error::input(format!(
        "it cannot be trained through {kind} {operator} (which gives `{gives}`); freeze the weights before that with \
         --freeze (`Training::freeze`), or use only {}",
        OPERATORS.replace(' ', ", ")
    )))
}

/// Whether a recurrent layer has none of the options that its lowering lacks.
fn has_plain_cell(node: &NodeProto) -> bool {
    let mut activations = node.setting("activations").into_iter().flat_map(|names| &names.strings);
    !node.is_any("LSTM GRU RNN")
        || (node.setting("clip").is_none()
            && node.int("input_forget", 0) == 0
            && node.int("layout", 0) == 0
            && activations.all(|name| matches!(&name[..], b"Sigmoid" | b"Tanh" | b"Relu")))
}

fn is_false(graph: &GraphProto, name: &str) -> bool {
    graph.constant(name).is_some_and(|flag| flag.raw_data == [0] || flag.int32_data == [0])
}
