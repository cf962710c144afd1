//! The graph of one training step.
//!
//! It takes the model's inputs, the targets, their importance, the step's size, Adam's ε and then the state: the weights
//! and, under Adam, their two moments. It gives each row's loss, that without its importance, the gradients' squared
//! length, and the new state.

use std::collections::BTreeMap;

use lockstep_runtime::{Error, Result};
use prost::Message;

use super::{
    gradient::{Backward, GradientPath},
    graph::{GraphBuilder, declare, fixed, int},
    settings::{Loss, Optimiser, Training},
};
use crate::{
    library::Device,
    model::Model,
    onnx::{
        ModelProto, TensorProto, TypeValue,
        data_type::{FLOAT, INT64},
    },
    session::Session,
    tensor::Tensor,
};

const OLDEST_OPSET: i64 = 13;
pub(super) const DECAYS: [f64; 2] = [0.9, 0.999];

/// A model, taken apart for training.
pub(super) struct TrainableGraph {
    pub proto: ModelProto,
    /// The positions of the weights among the initializers.
    pub weights: Vec<usize>,
    /// The position of the trained output.
    pub output: usize,
    path: GradientPath,
}

impl TrainableGraph {
    pub fn new(model: &Model, training: &Training) -> Result<Self> {
        let mut proto = ModelProto::decode(model.bytes()).map_err(Error::input)?;
        if let Some(opset) = model.about().opset.filter(|&opset| opset < OLDEST_OPSET) {
            return Err(Error::input(format!(
                "it has opset {opset}; to train it, export it with {OLDEST_OPSET} or later"
            )));
        }
        let graph = &proto.graph;
        let names = || proto.graph.output.iter().map(|output| output.name.as_str());
        let output = training.output.as_ref().map_or(Ok(0), |wanted| {
            names()
                .position(|name| name == wanted)
                .ok_or_else(|| lockstep_runtime::params::unknown("output", wanted, names()))
        })?;
        let is_free = |tensor: &&TensorProto| {
            let is_frozen = training.frozen.iter().any(|prefix| tensor.name.starts_with(prefix));
            tensor.data_type == FLOAT && !tensor.dims.is_empty() && !is_frozen
        };
        let free = graph.initializer.iter().filter(is_free).map(|tensor| tensor.name.clone()).collect();
        let path = GradientPath::find(graph, free, &graph.output[output].name)?;
        let weights =
            (0..graph.initializer.len()).filter(|&at| path.values.contains(&graph.initializer[at].name)).collect();
        // The shapes that an exporter noted hold for its own batch only.
        proto.graph.value_info.clear();
        Ok(Self { proto, weights, output, path })
    }

    pub fn initial_weights(&self) -> Result<Vec<Tensor>> {
        let read = |tensor: &TensorProto| {
            let raw = tensor.raw_data.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes));
            Tensor::new(shape_of(tensor), raw.chain(tensor.float_data.iter().copied()).collect())
        };
        self.weights.iter().map(|&at| read(&self.proto.graph.initializer[at])).collect()
    }

    /// The forward pass with no outputs yet, for inputs of just these shapes.
    fn forward(&self, inputs: &[&Tensor]) -> GraphBuilder {
        let mut graph = self.proto.graph.clone();
        graph.input.retain(|input| graph.initializer.iter().all(|weights| weights.name != input.name));
        for (input, given) in graph.input.iter_mut().zip(inputs) {
            if let Some(TypeValue::Tensor(kind)) = input.r#type.as_ref().and_then(|kind| kind.value.as_ref()) {
                *input = declare(&input.name, kind.elem_type, Some(fixed(given.shape())));
            }
        }
        graph.output.clear();
        GraphBuilder::new(graph, "lockstep.step.")
    }

    /// Running the model is the one sure way to learn the shapes inside it.
    fn shapes(&self, name: &str, inputs: &[&Tensor], device: Device) -> Result<BTreeMap<String, Vec<usize>>> {
        let nodes = self.path.nodes.iter().map(|&at| &self.proto.graph.node[at]);
        let values = nodes.flat_map(|node| node.input.iter().chain(&node.output[..1])).chain(&self.path.values);
        let values: std::collections::BTreeSet<&String> = values.filter(|name| !name.is_empty()).collect();
        let mut builder = self.forward(inputs);
        for value in &values {
            let shape = builder.op("Shape", &[value]);
            builder.output(&shape, INT64);
        }
        let shapes =
            Session::new(&builder.into_model(&self.proto, name)?, device).and_then(|mut probe| probe.run(inputs));
        let shapes = shapes
            .map_err(|cause| cause.context("it cannot take a whole batch, so export it with a free batch axis"))?;
        let sizes = |shape: &Tensor| -> Result<Vec<usize>> {
            Ok(shape.values::<i64>()?.iter().map(|&size| size as usize).collect())
        };
        values.into_iter().zip(&shapes).map(|(name, shape)| Ok((name.clone(), sizes(shape)?))).collect()
    }

    /// Returns the step's graph, and the shape of the targets.
    pub fn step(
        &self,
        name: &str,
        inputs: &[&Tensor],
        training: &Training,
        device: Device,
    ) -> Result<(Model, Vec<usize>)> {
        let shapes = self.shapes(name, inputs, device)?;
        let output = &self.proto.graph.output[self.output].name;
        let mut builder = self.forward(inputs);
        let rows = inputs.first().and_then(|input| input.shape().first());
        let target_shape = match &shapes[output][..] {
            [first, rest @ ..] if Some(first) == rows => [*first, rest.iter().product()],
            other => {
                return Err(Error::input(format!(
                    "its output has shape {other:?}; the first axis must count the rows"
                )));
            }
        };
        let [targets, importance] =
            ["targets", "importance"].map(|name| builder.input(&format!("lockstep.{name}"), FLOAT, &target_shape));
        let [size, epsilon] = ["size", "epsilon"].map(|name| builder.input(&format!("lockstep.{name}"), FLOAT, &[]));
        let weights: Vec<&TensorProto> = self.weights.iter().map(|&at| &self.proto.graph.initializer[at]).collect();
        builder.graph.initializer.retain(|tensor| !self.path.values.contains(&tensor.name));
        weights.iter().for_each(|tensor| _ = builder.input(&tensor.name, FLOAT, &shape_of(tensor)));

        let given = builder.reshape(output, &target_shape);
        let gradient = loss(&mut builder, training.loss, target_shape, [&given, &targets, &importance]);
        let gradient = builder.reshape(&gradient, &shapes[output]);
        let found = Backward { builder: &mut builder, shapes: &shapes }.run(&self.path, output, gradient);
        let gradients: Vec<&str> = weights.iter().map(|tensor| found[&tensor.name].as_str()).collect();
        let shrink = clipping(&mut builder, &gradients, training.clip);
        match training.optimiser {
            Optimiser::Sgd => descend(&mut builder, &weights, &gradients, [&size, &shrink]),
            Optimiser::Adam => adam(&mut builder, &weights, &gradients, [&size, &epsilon, &shrink]),
        }
        Ok((builder.into_model(&self.proto, name)?, target_shape.into()))
    }
}

fn shape_of(tensor: &TensorProto) -> Vec<usize> {
    tensor.dims.iter().map(|&size| size as usize).collect()
}

/// Adds the two outputs of losses, and returns the gradient of the first one's mean.
fn loss(
    builder: &mut GraphBuilder,
    loss: Loss,
    [rows, columns]: [usize; 2],
    [given, targets, importance]: [&str; 3],
) -> String {
    let error = builder.op("Sub", &[given, targets]);
    let (each, slope, count) = match loss {
        Loss::Squared => (builder.op("Mul", &[&error, &error]), builder.by("Mul", &error, 2.0), columns),
        Loss::Huber(delta) => {
            let [low, high] = [-delta, delta].map(|bound| builder.scalar(bound));
            let slope = builder.op("Clip", &[&error, &low, &high]);
            let half = builder.by("Mul", &slope, 0.5);
            let rest = builder.op("Sub", &[&error, &half]);
            (builder.op("Mul", &[&slope, &rest]), slope, columns)
        }
        Loss::CrossEntropy => {
            let logarithms = builder.op("LogSoftmax", &[given]);
            let negated = builder.op("Neg", &[&logarithms]);
            let probabilities = builder.op("Exp", &[&logarithms]);
            (builder.op("Mul", &[&negated, targets]), builder.op("Sub", &[&probabilities, targets]), 1)
        }
    };
    let counts = builder.op("Sign", &[importance]);
    for factor in [importance, &counts] {
        let weighted = builder.op("Mul", &[&each, factor]);
        let by_row = builder.sum(&weighted, [1]);
        let mean = builder.by("Div", &by_row, count as f32);
        builder.output(&mean, FLOAT);
    }
    let weighted = builder.op("Mul", &[&slope, importance]);
    builder.by("Div", &weighted, (rows * count) as f32)
}

/// Adds the output of the squared length, and returns the factor by which to scale the gradients.
fn clipping(builder: &mut GraphBuilder, gradients: &[&str], clip: Option<f32>) -> String {
    let square = |gradient: &&str| builder.op_with("ReduceSumSquare", &[gradient], [int("keepdims", 0)]);
    let squares: Vec<String> = gradients.iter().map(square).collect();
    let total = builder.op("Sum", &squares.iter().map(String::as_str).collect::<Vec<_>>());
    builder.output(&total, FLOAT);
    let Some(clip) = clip else { return builder.scalar(1.0) };
    let clip = builder.scalar(clip);
    let length = builder.op("Sqrt", &[&total]);
    let larger = builder.op("Max", &[&length, &clip]);
    builder.op("Div", &[&clip, &larger])
}

fn descend(builder: &mut GraphBuilder, weights: &[&TensorProto], gradients: &[&str], [size, shrink]: [&str; 2]) {
    let size = builder.op("Mul", &[size, shrink]);
    for (weight, gradient) in weights.iter().zip(gradients) {
        let change = builder.op("Mul", &[gradient, &size]);
        let new = builder.op("Sub", &[&weight.name, &change]);
        builder.output(&new, FLOAT);
    }
}

/// The moments are kept as sums that decay, without their factors 1 − decay. Those go into `size` and `epsilon` along
/// with the correction of bias, which spares two passes over each weight.
fn adam(builder: &mut GraphBuilder, weights: &[&TensorProto], gradients: &[&str], [size, epsilon, shrink]: [&str; 3]) {
    let mut moments = Vec::new();
    for (weight, gradient) in weights.iter().zip(gradients) {
        let gradient = builder.op("Mul", &[gradient, shrink]);
        let additions = [gradient.clone(), builder.op("Mul", &[&gradient, &gradient])];
        let [first, second] = [0, 1].map(|order| {
            let old = builder.input(&format!("lockstep.moment{order}.{}", weight.name), FLOAT, &shape_of(weight));
            let kept = builder.by("Mul", &old, DECAYS[order] as f32);
            builder.op("Add", &[&kept, &additions[order]])
        });
        let spread = builder.op("Sqrt", &[&second]);
        let spread = builder.op("Add", &[&spread, epsilon]);
        let direction = builder.op("Div", &[&first, &spread]);
        let change = builder.op("Mul", &[&direction, size]);
        let new = builder.op("Sub", &[&weight.name, &change]);
        builder.output(&new, FLOAT);
        moments.extend([first, second]);
    }
    moments.iter().for_each(|moment| builder.output(moment, FLOAT));
}
