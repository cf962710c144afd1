//! A model that the user gave, to be trained further.

use lockstep_runtime::{Error, Result};
use prost::Message;

use super::{
    head::Head,
    networks::{SCORES, with_deviations},
};
use crate::{
    learn::{
        Trainable, Training,
        graph::{GraphBuilder, declare},
    },
    model::{ANSWER_KEY, Dim, Model, Port},
    onnx::{GraphProto, ModelProto, StringStringEntryProto, data_type::FLOAT},
    spaces::domain::{Spaces, ports},
    tensor::Tensor,
};

pub(super) struct Given {
    /// As it is written back, but for its weights.
    original: Model,
    /// The same, answering with the scores that a [`Head`] takes.
    network: Model,
    /// The observation for each of its inputs.
    order: Vec<usize>,
}

impl Given {
    pub fn new(model: &Model, spaces: &Spaces, head: &Head, training: &Training, output: Option<&str>) -> Result<Self> {
        let order = match_inputs(model, spaces)?;
        let mut original = model.clone();
        let mut proto = decode(model)?;
        // A model that `train` wrote has the scores already.
        if proto.graph.node.iter().all(|node| node.output != [SCORES]) {
            original =
                Trainable::new(model, &output.into_iter().fold(training.clone(), Training::output))?.model().clone();
            proto = decode(&original)?;
            proto.graph = add_scores(proto.graph, original.answer().name(), head);
        } else if output.is_some() {
            return Err(model.error("`train` wrote it, and knows its scores; leave out --output"));
        }
        proto.graph.output.push(declare(SCORES, FLOAT, None));
        proto.metadata_props.retain(|entry| entry.key != ANSWER_KEY);
        proto.metadata_props.push(StringStringEntryProto { key: ANSWER_KEY.into(), value: SCORES.into() });
        let network = Model::from_bytes(model.name(), proto.encode_to_vec())?;
        Ok(Self { original, network: Trainable::new(&network, training)?.model().clone(), order })
    }

    pub fn network(&self) -> &Model {
        &self.network
    }

    pub fn inputs<'a>(&'a self, observations: &'a [Tensor]) -> impl Iterator<Item = Tensor> {
        self.order.iter().map(|&observation| observations[observation].clone())
    }

    /// The original, with the weights of a later version of the [network](Self::network).
    pub fn restore(&self, trained: &Model) -> Result<Model> {
        let mut proto = decode(&self.original)?;
        proto.graph.initializer.iter_mut().zip(decode(trained)?.graph.initializer).for_each(|(old, new)| *old = new);
        Model::from_bytes(self.original.name(), proto.encode_to_vec())
    }
}

pub(super) fn decode(model: &Model) -> Result<ModelProto> {
    ModelProto::decode(model.bytes()).map_err(Error::input)
}

/// Where all actions are continuous, the answer is taken as their means.
fn add_scores(graph: GraphProto, answer: &str, head: &Head) -> GraphProto {
    let actions = head.actions();
    let mut builder = GraphBuilder::new(graph, "lockstep.given.");
    let mut scores = builder.op("Flatten", &[answer]);
    if actions.choices() == 0 {
        let count = actions.bounds().len();
        for (part, operator) in ["Sub", "Div"].into_iter().enumerate() {
            let operand = builder.vector(&(0..count).map(|at| actions.scale(at)[part]).collect::<Vec<_>>());
            scores = builder.op(operator, &[&scores, &operand]);
        }
        let parts = with_deviations(&mut builder, scores, count);
        scores = builder.side_by_side(&parts);
    }
    builder.alias(&scores, SCORES);
    builder.graph
}

/// The observation for each of a model's inputs: the only one, or that of its name.
fn match_inputs(model: &Model, spaces: &Spaces) -> Result<Vec<usize>> {
    let declared = ports(&spaces.observations);
    let is_only = declared.len() == 1 && model.inputs().len() == 1;
    let find = |input: &Port| {
        let fits = |port: &Port| {
            let row = port.row_shape(Some(0), 1).unwrap_or_default();
            (is_only || port.name() == input.name())
                && port.element() == input.element()
                && input.row(Some(0)).is_none_or(|dims| Dim::fit(&dims, &row))
        };
        declared.iter().position(fits).ok_or_else(|| {
            let observed: Vec<_> = declared.iter().map(|port| format!("`{}` {port}", port.name())).collect();
            let name = input.name();
            model.error(format!("it takes `{name}` {input}, but the policy observes {}", observed.join(", ")))
        })
    };
    model.inputs().iter().map(find).collect()
}
