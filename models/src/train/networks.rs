//! New policy and value networks, for what an [`Encoder`] gives.

use lockstep_runtime::{Random, Result};

use super::{
    encoder::{Encoder, FEATURES, Image},
    head::Head,
    hyper::{Hyper, Method},
};
use crate::{
    learn::{
        Activation, Network,
        graph::{GraphBuilder, declare, fixed, floats, int},
    },
    model::Model,
    onnx::{
        DimensionValue, GraphProto, ModelProto, OperatorSetIdProto, ValueInfoProto,
        data_type::{FLOAT, UINT8},
    },
};

pub(super) const SCORES: &str = "lockstep.scores";
/// For each choice, what its mask adds to its score.
pub(super) const PENALTIES: &str = "lockstep.penalties";
const LOG_DEVIATION: &str = "lockstep.log_deviation";
const IMAGE_FEATURES: usize = 128;
/// An image with a shorter side gets small filters.
const LARGE_IMAGE: usize = 36;
/// A new policy starts out nearly uniform.
const HEAD_GAIN: f32 = 0.01;

/// A graph that is built up to its last hidden layer.
struct Trunk {
    builder: GraphBuilder,
    value: String,
    shape: Vec<usize>,
}

pub(super) fn policy(encoder: &Encoder, head: &Head, hyper: &Hyper, rng: Random) -> Result<Model> {
    let Trunk { mut builder, value, shape } = Trunk::new(encoder, hyper, rng)?;
    let actions = head.actions();
    let mut layer =
        |name: &str, layer: Network| layer.add_to(&mut builder, name, value.clone(), rng).map(|added| added.0);
    let start = Network::floats(shape).gain(HEAD_GAIN);
    let choices = match hyper.method {
        Method::Dqn => Some(layer("values", start.clone().dueling(head.width()))?),
        Method::Ppo if actions.choices() > 0 => Some(layer("logits", start.clone().dense(actions.choices()))?),
        Method::Ppo => None,
    };
    let continuous = actions.bounds().len();
    let means = (continuous > 0).then(|| layer("means", start.dense(continuous))).transpose()?;

    let mut parts: Vec<String> = choices.map(|scores| masked(&mut builder, head, scores)).into_iter().collect();
    parts.extend(means.into_iter().flat_map(|means| with_deviations(&mut builder, means, continuous)));
    let scores = builder.side_by_side(&parts);
    finish(builder, &scores, head.width())
}

/// The means of so many values, and a weight for the logarithm of each one's deviation, repeated for each row.
pub(super) fn with_deviations(builder: &mut GraphBuilder, means: String, count: usize) -> [String; 2] {
    builder.graph.initializer.push(floats(LOG_DEVIATION, &[count], &vec![0.0; count]));
    let zeros = builder.by("Mul", &means, 0.0);
    [means, builder.op("Add", &[&zeros, LOG_DEVIATION])]
}

pub(super) fn critic(encoder: &Encoder, hyper: &Hyper, rng: Random) -> Result<Model> {
    let Trunk { mut builder, value, shape } = Trunk::new(encoder, hyper, rng)?;
    let (value, _) = Network::floats(shape).gain(HEAD_GAIN).dense(1).add_to(&mut builder, "value", value, rng)?;
    finish(builder, &value, 1)
}

impl Trunk {
    fn new(encoder: &Encoder, hyper: &Hyper, rng: Random) -> Result<Self> {
        let mut builder = GraphBuilder::new(GraphProto::default(), "lockstep.network.");
        let mut parts = Vec::new();
        if encoder.features() > 0 {
            builder.graph.input.push(batched(FEATURES, FLOAT, &[encoder.features()]));
            parts.push(FEATURES.to_owned());
        }
        for image in encoder.images() {
            parts.push(convolve(&mut builder, image, rng)?);
        }
        let joined = builder.side_by_side(&parts);
        let activation = if hyper.method == Method::Ppo { Activation::Tanh } else { Activation::Relu };
        let start = Network::floats([encoder.features() + IMAGE_FEATURES * encoder.images().len()]);
        let layers = hyper.hidden().iter().fold(start, |network, &width| network.dense(width).apply(activation));
        let (value, shape) = layers.add_to(&mut builder, "hidden", joined, rng)?;
        Ok(Self { builder, value, shape })
    }
}

fn convolve(builder: &mut GraphBuilder, image: &Image, rng: Random) -> Result<String> {
    let planes @ [channels, rows, columns] = image.planes().expect("the encoder takes nothing else for an image");
    builder.graph.input.push(batched(&image.input(), UINT8, &image.shape));
    let value = builder.op_with("Cast", &[&image.input()], [int("to", FLOAT.into())]);
    // In a new shape, 0 keeps the size of the axis.
    let value = match image.has_channels_last() {
        true => builder.transpose(&value, [0, 3, 1, 2]),
        false => builder.reshape(&value, &[0, channels, rows, columns]),
    };
    let filters = if rows.min(columns) >= LARGE_IMAGE { [[16, 8, 4], [32, 4, 2]] } else { [[16, 3, 1], [32, 3, 2]] };
    let add = |network: Network, [count, size, stride]: [usize; 3]| {
        network.convolution(count, size, stride).apply(Activation::Relu)
    };
    let layers = filters.into_iter().fold(Network::pixels(planes).gain(std::f32::consts::SQRT_2), add);
    let layers = layers.dense(IMAGE_FEATURES).normalise().apply(Activation::Relu);
    Ok(layers.add_to(builder, &format!("image{}.layer", image.observation), value, rng)?.0)
}

fn masked(builder: &mut GraphBuilder, head: &Head, scores: String) -> String {
    let actions = head.actions();
    if actions.masks().is_empty() {
        return scores;
    }
    builder.graph.input.push(batched(PENALTIES, FLOAT, &[actions.choices()]));
    if head.method() == Method::Ppo || actions.groups().len() == 1 {
        return builder.op("Add", &[&scores, PENALTIES]);
    }
    // A combination gets the penalty of each choice in it.
    let mut membership = vec![0.0; actions.choices() * head.width()];
    for combination in 0..head.width() {
        let mut start = 0;
        for (choice, size) in head.choices_of(combination).zip(actions.groups()) {
            membership[(start + choice) * head.width() + combination] = 1.0;
            start += size;
        }
    }
    let membership = builder.constant(floats("", &[actions.choices(), head.width()], &membership));
    let penalties = builder.op("MatMul", &[PENALTIES, &membership]);
    builder.op("Add", &[&scores, &penalties])
}

fn finish(mut builder: GraphBuilder, scores: &str, width: usize) -> Result<Model> {
    builder.alias(scores, SCORES);
    builder.graph.output.push(batched(SCORES, FLOAT, &[width]));
    into_model(builder.graph)
}

pub(super) fn into_model(graph: GraphProto) -> Result<Model> {
    let proto = ModelProto {
        ir_version: 8,
        producer_name: "lockstep".into(),
        opset_import: vec![OperatorSetIdProto { domain: String::new(), version: 17 }],
        graph: GraphProto { name: "policy".into(), ..graph },
        ..ModelProto::default()
    };
    Model::from_bytes("(new)", prost::Message::encode_to_vec(&proto))
}

/// An input or output with any number of rows of this shape.
pub(super) fn batched(name: &str, element: i32, row: &[usize]) -> ValueInfoProto {
    declare(name, element, Some([vec![DimensionValue::Named("batch".into())], fixed(row)].concat()))
}
