//! `LSTM`, `GRU` and `RNN`, unrolled over their steps, so that their gradients go back through time.

use std::collections::BTreeMap;

use crate::{
    learn::graph::{GraphBuilder, int},
    onnx::NodeProto,
};

/// The positions of their inputs.
const INPUT_WEIGHTS: usize = 1;
const HIDDEN_WEIGHTS: usize = 2;
const BIASES: usize = 3;
const LENGTHS: usize = 4;
const FIRST_STATE: usize = 5;
const PEEPHOLES: usize = 7;

pub(super) fn unroll(builder: &mut GraphBuilder, node: &NodeProto, shapes: &BTreeMap<String, Vec<usize>>) {
    let input = &shapes[&node.input[0]];
    let weights = &shapes[&node.input[HIDDEN_WEIGHTS]];
    let mut directions = Vec::new();
    for direction in 0..weights[0] {
        let cell = Cell { builder, node, direction, rows: input[1], size: weights[2], gates: weights[1] };
        directions.push(cell.run(input[0], input[2]));
    }
    for (at, name) in node.output.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        let parts: Vec<String> = directions.iter().map(|outputs| outputs[at].clone()).collect();
        let joined = builder.concat(&parts, -3);
        builder.bind(&joined, name);
    }
}

/// One direction of a layer.
struct Cell<'a> {
    builder: &'a mut GraphBuilder,
    node: &'a NodeProto,
    direction: usize,
    rows: usize,
    size: usize,
    /// The width of all gates together.
    gates: usize,
}

/// What every step uses.
struct Recurrence {
    weights: String,
    bias: String,
    peepholes: Option<Vec<String>>,
}

impl Cell<'_> {
    /// Returns this direction's part of each output: all hidden states, and then the last of each kind of state.
    fn run(mut self, steps: usize, inputs: usize) -> Vec<String> {
        let biases = self.own_or_zeros(BIASES, &[2 * self.gates]);
        let biases = self.builder.split(&biases, 0, 2);
        let recurrence = Recurrence {
            weights: self.own_or_zeros(HIDDEN_WEIGHTS, &[self.gates, self.size]),
            bias: biases[1].clone(),
            peepholes: self.own(PEEPHOLES, &[3 * self.size]).map(|all| self.builder.split(&all, 0, 3)),
        };
        let weights = self.own_or_zeros(INPUT_WEIGHTS, &[self.gates, inputs]);
        let all_steps = self.builder.reshape(&self.node.input[0], &[steps * self.rows, inputs]);
        let projected = self.linear(&all_steps, &weights, &biases[0]);
        let projected = self.builder.split(&projected, 0, steps);

        let kinds = if self.node.op_type == "LSTM" { 2 } else { 1 };
        let shape = [self.rows, self.size];
        let mut states: Vec<String> = (0..kinds).map(|kind| self.own_or_zeros(FIRST_STATE + kind, &shape)).collect();
        let is_reversed = self.direction == 1 || self.node.text("direction") == Some("reverse");
        let mut hidden = vec![String::new(); steps];
        for step in (0..steps).map(|count| if is_reversed { steps - 1 - count } else { count }) {
            let next = match self.node.op_type.as_str() {
                "LSTM" => self.lstm(&projected[step], &states, &recurrence),
                "GRU" => vec![self.gru(&projected[step], &states[0], &recurrence)],
                _ => vec![self.rnn(&projected[step], &states[0], &recurrence)],
            };
            hidden[step] = self.if_within_length(step, &next[0], None);
            states = next.iter().zip(&states).map(|(new, old)| self.if_within_length(step, new, Some(old))).collect();
        }
        let hidden = self.builder.concat(&hidden, 0);
        let mut outputs = vec![self.builder.reshape(&hidden, &[steps, 1, self.rows, self.size])];
        outputs.extend(states.iter().map(|state| self.builder.reshape(state, &[1, self.rows, self.size])));
        outputs
    }

    fn rnn(&mut self, input: &str, hidden: &str, recurrence: &Recurrence) -> String {
        let recurrent = self.linear(hidden, &recurrence.weights, &recurrence.bias);
        let sum = self.builder.op("Add", &[input, &recurrent]);
        self.activate(&["Tanh"], 0, &sum)
    }

    fn gru(&mut self, input: &str, hidden: &str, recurrence: &Recurrence) -> String {
        const ACTIVATIONS: &[&str] = &["Sigmoid", "Tanh"];
        let inputs = self.builder.split(input, 1, 3);
        let recurrent = self.linear(hidden, &recurrence.weights, &recurrence.bias);
        let recurrent = self.builder.split(&recurrent, 1, 3);
        let [update, reset] = [0, 1].map(|gate| {
            let sum = self.builder.op("Add", &[&inputs[gate], &recurrent[gate]]);
            self.activate(ACTIVATIONS, 0, &sum)
        });
        let remembered = if self.node.int("linear_before_reset", 0) != 0 {
            self.builder.op("Mul", &[&reset, &recurrent[2]])
        } else {
            let kept = self.builder.op("Mul", &[&reset, hidden]);
            let all_gates = self.linear(&kept, &recurrence.weights, &recurrence.bias);
            self.builder.split(&all_gates, 1, 3).remove(2)
        };
        let sum = self.builder.op("Add", &[&inputs[2], &remembered]);
        let candidate = self.activate(ACTIVATIONS, 1, &sum);
        let difference = self.builder.op("Sub", &[hidden, &candidate]);
        let kept = self.builder.op("Mul", &[&update, &difference]);
        self.builder.op("Add", &[&candidate, &kept])
    }

    /// The gates lie in the order input, output, forget and candidate.
    fn lstm(&mut self, input: &str, states: &[String], recurrence: &Recurrence) -> Vec<String> {
        const ACTIVATIONS: &[&str] = &["Sigmoid", "Tanh", "Tanh"];
        let recurrent = self.linear(&states[0], &recurrence.weights, &recurrence.bias);
        let sums = self.builder.op("Add", &[input, &recurrent]);
        let sums = self.builder.split(&sums, 1, 4);
        let gate = |this: &mut Self, gate: usize, cell: &str| {
            let with_peephole = recurrence.peepholes.as_ref().map(|peepholes| {
                let seen = this.builder.op("Mul", &[&peepholes[gate], cell]);
                this.builder.op("Add", &[&sums[gate], &seen])
            });
            this.activate(ACTIVATIONS, 0, with_peephole.as_ref().unwrap_or(&sums[gate]))
        };
        let input_gate = gate(self, 0, &states[1]);
        let forget_gate = gate(self, 2, &states[1]);
        let candidate = self.activate(ACTIVATIONS, 1, &sums[3]);
        let added = self.builder.op("Mul", &[&input_gate, &candidate]);
        let kept = self.builder.op("Mul", &[&forget_gate, &states[1]]);
        let cell = self.builder.op("Add", &[&kept, &added]);
        let output_gate = gate(self, 1, &cell);
        let shown = self.activate(ACTIVATIONS, 2, &cell);
        vec![self.builder.op("Mul", &[&output_gate, &shown]), cell]
    }

    /// `new` in the rows whose sequences reach this step, and in the others `old` or 0.
    fn if_within_length(&mut self, step: usize, new: &str, old: Option<&String>) -> String {
        let Some(lengths) = self.node.optional(LENGTHS) else { return new.to_owned() };
        let lengths = self.builder.reshape(lengths, &[self.rows, 1]);
        let step = self.builder.list([step]);
        let step = self.builder.op("CastLike", &[&step, &lengths]);
        let is_within = self.builder.op("Less", &[&step, &lengths]);
        let old = old.cloned().unwrap_or_else(|| self.builder.scalar(0.0));
        self.builder.op("Where", &[&is_within, new, &old])
    }

    fn linear(&mut self, value: &str, weights: &str, bias: &str) -> String {
        self.builder.op_with("Gemm", &[value, weights, bias], [int("transB", 1)])
    }

    fn activate(&mut self, defaults: &[&str], which: usize, value: &str) -> String {
        let names = self.node.setting("activations").map(|names| &names.strings);
        let named = names.and_then(|names| str::from_utf8(names.get(self.direction * defaults.len() + which)?).ok());
        self.builder.op(named.unwrap_or(defaults[which]), &[value])
    }

    /// This direction's part of an input.
    fn own(&mut self, input: usize, shape: &[usize]) -> Option<String> {
        let all = self.node.optional(input)?;
        let directions = if self.node.text("direction") == Some("bidirectional") { 2 } else { 1 };
        let part = self.builder.split(all, 0, directions).remove(self.direction);
        Some(self.builder.reshape(&part, shape))
    }

    fn own_or_zeros(&mut self, input: usize, shape: &[usize]) -> String {
        self.own(input, shape).unwrap_or_else(|| self.builder.zeros(shape))
    }
}
