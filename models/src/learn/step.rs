//! The graph of one training step.
//!
//! It takes the model's inputs, the targets, their importance, the step's size, Adam's ε and then the state: the weights
//! and, under Adam, their two moments. It gives each row's loss, that without its importance, the gradients' squared
//! length, and the new state.

use std::collections::{BTreeMap, BTreeSet};

use lockstep_runtime::{Error, Result};
use prost::Message;

use super::{
    gradient::{Backward, GradientPath},
    graph::{GraphBuilder, declare, fixed, int},
    rewrite::{free_batch_axis, is_composite, lower, upgrade},
    settings::{Loss, Optimiser, Training},
};
use crate::{
    library::Device,
    model::{Dim, Model},
    onnx::{
        ModelProto, TensorProto, TypeValue,
        data_type::{FLOAT, INT64},
    },
    session::Session,
    tensor::Tensor,
};

pub(super) const DECAYS: [f64; 2] = [0.9, 0.999];

type Shapes = BTreeMap<String, Vec<usize>>;

/// The part of a model that gives the trained output, taken apart for training.
pub(super) struct TrainableGraph {
    model: Model,
    proto: ModelProto,
    weights: Vec<TensorProto>,
    output: String,
    /// The position of that among the model's outputs.
    output_place: usize,
}

impl TrainableGraph {
    /// `weights` are positions among the initializers.
    pub fn new(model: &Model, weights: &[usize], output_place: usize) -> Result<Self> {
        let mut proto = ModelProto::decode(model.bytes()).map_err(Error::input)?;
        let graph = &mut proto.graph;
        let weights = weights.iter().map(|&at| graph.initializer.get(at).cloned()).collect::<Option<_>>();
        let output = graph.output.get(output_place).map(|output| output.name.clone());
        let (weights, output) = weights.zip(output).ok_or_else(|| Error::input("it lacks what is to be trained"))?;
        graph.prune(&output);
        // The shapes that an exporter noted hold for its own batch only.
        graph.value_info.clear();
        upgrade(&mut proto);
        Ok(Self { model: model.clone(), proto, weights, output, output_place })
    }

    pub fn initial_weights(&self) -> Result<Vec<Tensor>> {
        self.weights.iter().map(|tensor| Tensor::new(shape_of(tensor), tensor.floats().collect())).collect()
    }

    fn path(&self) -> Result<GradientPath> {
        let weights = self.weights.iter().map(|tensor| tensor.name.clone()).collect();
        GradientPath::find(&self.proto.graph, weights, &self.output)
    }

    /// Rewrites the graph for inputs of just these shapes, until each node on the gradient's path has a rule.
    fn specialise(&mut self, inputs: &[&Tensor], device: Device) -> Result<(GradientPath, Shapes)> {
        let first_axis = self.model.inputs().first().and_then(|input| input.shape()?.first());
        let fixed_rows = first_axis.and_then(Dim::size).filter(|rows| inputs[0].shape().first() != Some(rows));
        if let Some(rows) = fixed_rows {
            free_batch_axis(&mut self.proto.graph, rows);
            self.check_against_model(inputs, device).map_err(needs_free_batch)?;
        }
        let path = self.path()?;
        let shapes = self.shapes(&path, inputs, device)?;
        if !path.nodes.iter().any(|&at| is_composite(&self.proto.graph.node[at])) {
            return Ok((path, shapes));
        }
        lower(&mut self.proto.graph, &path.values, &shapes);
        let path = self.path()?;
        let shapes = self.shapes(&path, inputs, device)?;
        Ok((path, shapes))
    }

    /// The forward pass with no outputs yet, for inputs of just these shapes.
    fn forward(&self, inputs: &[&Tensor]) -> GraphBuilder {
        let mut graph = self.proto.graph.clone();
        for (input, given) in graph.input.iter_mut().zip(inputs) {
            if let Some(TypeValue::Tensor(kind)) = input.r#type.as_ref().and_then(|kind| kind.value.as_ref()) {
                *input = declare(&input.name, kind.elem_type, Some(fixed(given.shape())));
            }
        }
        GraphBuilder::new(graph, "lockstep.step.")
    }

    fn run(&self, builder: GraphBuilder, inputs: &[&Tensor], device: Device) -> Result<Vec<Tensor>> {
        Session::new(&builder.into_model(&self.proto, self.model.name())?, device)?.run(inputs)
    }

    /// A graph for a fixed number of rows may give other answers on more, as when it takes a mean over all its axes.
    fn check_against_model(&self, inputs: &[&Tensor], device: Device) -> Result<()> {
        let mut builder = self.forward(inputs);
        builder.output(&self.output, FLOAT);
        let found = self.run(builder, inputs, device)?.remove(0).into_values::<f32>()?;
        let expected = Session::new(&self.model, device)?.run_rows_unchecked(inputs)?;
        let expected = expected[self.output_place].values::<f32>()?;
        let tolerance =
            1e-3 * expected.iter().filter(|value| value.is_finite()).fold(1e-3, |most, value| value.abs().max(most));
        if found.len() != expected.len() || found.iter().zip(expected).any(|(a, b)| (a - b).abs() > tolerance) {
            return Err(Error::input("its answers change with the other rows"));
        }
        Ok(())
    }

    /// Running the model is the one sure way to learn the shapes inside it.
    fn shapes(&self, path: &GradientPath, inputs: &[&Tensor], device: Device) -> Result<Shapes> {
        let nodes = path.nodes.iter().map(|&at| &self.proto.graph.node[at]);
        let values = nodes.flat_map(|node| {
            let outputs = if node.op_type == "Split" { node.output.len() } else { 1 };
            node.input.iter().chain(&node.output[..outputs])
        });
        let values: BTreeSet<&String> = values.chain(&path.values).filter(|name| !name.is_empty()).collect();
        let mut builder = self.forward(inputs);
        for value in &values {
            let shape = builder.op("Shape", &[value]);
            builder.output(&shape, INT64);
        }
        let shapes = self.run(builder, inputs, device).map_err(needs_free_batch)?;
        let sizes = |shape: &Tensor| -> Result<Vec<usize>> {
            Ok(shape.values::<i64>()?.iter().map(|&size| size as usize).collect())
        };
        values.into_iter().zip(&shapes).map(|(name, shape)| Ok((name.clone(), sizes(shape)?))).collect()
    }

    /// Returns the step's graph, and the shape of the targets.
    pub fn step(mut self, inputs: &[&Tensor], training: &Training, device: Device) -> Result<(Model, Vec<usize>)> {
        let (path, shapes) = self.specialise(inputs, device)?;
        let output = &self.output;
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
        let targets = builder.input("lockstep.targets", FLOAT, &target_shape);
        let importance = builder.input("lockstep.importance", FLOAT, &training.importance_shape(&target_shape));
        let [size, epsilon] = ["size", "epsilon"].map(|name| builder.input(&format!("lockstep.{name}"), FLOAT, &[]));
        let weights: Vec<&TensorProto> = self.weights.iter().collect();
        builder.graph.initializer.retain(|tensor| !path.values.contains(&tensor.name));
        weights.iter().for_each(|tensor| _ = builder.input(&tensor.name, FLOAT, &shape_of(tensor)));

        let given = builder.reshape(output, &target_shape);
        let gradient = match &training.surrogate {
            Some(surrogate) => surrogate.add(&mut builder, target_shape[0], [&given, &targets, &importance]),
            None => loss(&mut builder, training.loss, target_shape, [&given, &targets, &importance]),
        };
        let gradient = builder.reshape(&gradient, &shapes[output]);
        let found = Backward { builder: &mut builder, shapes: &shapes }.run(&path, output, gradient);
        let gradients: Vec<&str> = weights.iter().map(|tensor| found[&tensor.name].as_str()).collect();
        let shrink = clipping(&mut builder, &gradients, training.clip);
        match training.optimiser {
            Optimiser::Sgd => descend(&mut builder, &weights, &gradients, [&size, &shrink]),
            Optimiser::Adam => adam(&mut builder, &weights, &gradients, [&size, &epsilon, &shrink]),
        }
        Ok((builder.into_model(&self.proto, self.model.name())?, target_shape.into()))
    }
}

fn needs_free_batch(cause: Error) -> Error {
    cause.context("it cannot take a whole batch, so export it with a free batch axis")
}

pub(super) fn shape_of(tensor: &TensorProto) -> Vec<usize> {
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
