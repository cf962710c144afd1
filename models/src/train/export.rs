//! The model that a world runs: its own observations in, and the best action out.

use lockstep_runtime::Result;

use super::{
    encoder::Encoder,
    given::decode,
    head::Head,
    hyper::Method,
    moments::Moments,
    networks::{PENALTIES, SCORES, batched, into_model},
};
use crate::{
    learn::graph::{GraphBuilder, floats, int},
    model::Model,
    onnx::{
        GraphProto,
        data_type::{BOOL, FLOAT, INT64, UINT8},
    },
    spaces::{
        actions::{Actions, FORBIDDEN},
        domain::{Kind, Spaces},
    },
};

/// Puts the encoding of the observations before a new network, and the choice of the action after it.
pub(super) fn wrap(
    network: &Model,
    spaces: &Spaces,
    encoder: &Encoder,
    moments: &Moments,
    head: &Head,
) -> Result<Model> {
    let network = decode(network)?.graph;
    let mut builder = GraphBuilder::new(GraphProto::default(), "lockstep.policy.");
    for (name, domain) in &spaces.observations {
        builder.graph.input.push(match domain.kind() {
            Kind::Choices { .. } => batched(name, INT64, &[]),
            Kind::Floats { shape, .. } => batched(name, FLOAT, shape),
            Kind::Pixels { shape } => batched(name, UINT8, shape),
            Kind::Flags { count } => batched(name, BOOL, &[*count]),
        });
    }
    encoder.export(&mut builder, moments);
    add_penalties(&mut builder, spaces, head.actions());
    builder.graph.node.extend(network.node);
    builder.graph.initializer = network.initializer;

    let mut outputs = ActionOutputs { builder, head, groups_done: 0, values_done: 0 };
    for (name, domain) in &spaces.actions {
        outputs.add(name, domain.kind(), spaces.answers_with_scores);
    }
    into_model(outputs.builder.graph)
}

fn add_penalties(builder: &mut GraphBuilder, spaces: &Spaces, actions: &Actions) {
    let mut penalties = Vec::new();
    for mask in actions.masks() {
        let [allowed, forbidden] = [0.0, FORBIDDEN].map(|penalty| builder.scalar(penalty));
        let own = builder.op("Where", &[&spaces.observations[mask.observation].0, &allowed, &forbidden]);
        let margins = builder.list([0, mask.start, 0, actions.choices() - mask.start - mask.length]);
        penalties.push(builder.op("Pad", &[&own, &margins]));
    }
    if !penalties.is_empty() {
        let joint = builder.op("Min", &penalties.iter().map(String::as_str).collect::<Vec<_>>());
        builder.alias(&joint, PENALTIES);
    }
}

/// Adds an output for each action in turn.
struct ActionOutputs<'a> {
    builder: GraphBuilder,
    head: &'a Head,
    groups_done: usize,
    values_done: usize,
}

impl ActionOutputs<'_> {
    fn add(&mut self, name: &str, kind: &Kind, wants_scores: bool) {
        let (value, declared) = match kind {
            Kind::Choices { count } if wants_scores => (self.scores(1), batched(name, FLOAT, &[*count])),
            Kind::Choices { .. } => {
                let scores = self.scores(1);
                (self.largest(&scores, 1), batched(name, INT64, &[]))
            }
            Kind::Flags { count } => {
                let scores = self.scores(*count);
                let pairs = self.builder.reshape(&scores, &[0, *count, 2]);
                let choices = self.largest(&pairs, 2);
                (self.builder.op_with("Cast", &[&choices], [int("to", BOOL.into())]), batched(name, BOOL, &[*count]))
            }
            Kind::Floats { shape, .. } | Kind::Pixels { shape } => (self.means(shape), batched(name, FLOAT, shape)),
        };
        self.builder.alias(&value, name);
        self.builder.graph.output.push(declared);
    }

    fn largest(&mut self, scores: &str, axis: i64) -> String {
        self.builder.op_with("ArgMax", &[scores], [int("axis", axis), int("keepdims", 0)])
    }

    /// A score for each choice of the next groups.
    fn scores(&mut self, count: usize) -> String {
        let sizes = self.head.actions().groups();
        let groups = self.groups_done..self.groups_done + count;
        self.groups_done += count;
        let start: usize = sizes[..groups.start].iter().sum();
        let width: usize = sizes[groups.clone()].iter().sum();
        if self.head.method() == Method::Ppo || sizes.len() == 1 {
            return self.builder.slice(SCORES, 1, start..start + width);
        }
        // The best of DQN's combinations gives 1 to each choice in it.
        let mut table = Vec::new();
        for combination in 0..self.head.width() {
            for (chosen, &size) in self.head.choices_of(combination).zip(sizes).skip(groups.start).take(count) {
                table.extend((0..size).map(|choice| f32::from(choice == chosen)));
            }
        }
        let table = self.builder.constant(floats("", &[self.head.width(), width], &table));
        let best = self.largest(SCORES, 1);
        self.builder.op("Gather", &[&table, &best])
    }

    /// The next continuous values, within their bounds.
    fn means(&mut self, shape: &[usize]) -> String {
        let actions = self.head.actions();
        let values = self.values_done..self.values_done + shape.iter().product::<usize>();
        self.values_done = values.end;
        let builder = &mut self.builder;
        let mut value = builder.slice(SCORES, 1, actions.choices() + values.start..actions.choices() + values.end);
        let operands = |at: usize| {
            let [centre, half] = actions.scale(at);
            let [low, high] = actions.bounds()[at];
            [half, centre, low, high]
        };
        for (which, operator) in ["Mul", "Add", "Max", "Min"].into_iter().enumerate() {
            let operand = builder.vector(&values.clone().map(|at| operands(at)[which]).collect::<Vec<_>>());
            value = builder.op(operator, &[&value, &operand]);
        }
        builder.reshape(&value, &[&[0], shape].concat())
    }
}
