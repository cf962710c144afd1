//! Which output is the answer, and which inputs an observation may leave out.

use lockstep_runtime::{Result, params::unknown};

use super::{flow::Flow, port::Port};
use crate::onnx::StringStringEntryProto;

/// What ML-Agents tells Unity about the model. Its imitators expand these to the batch.
const DESCRIPTIONS: [&str; 2] = ["version_number", "memory_size"];
/// ML-Agents' input that has 1 for each legal action.
pub(crate) const ACTION_MASKS: &str = "action_masks";

/// In a model's metadata: the name of the output that is its answer.
pub(crate) const ANSWER_KEY: &str = "lockstep.answer";

pub(super) fn stated_answer(metadata: &[StringStringEntryProto], outputs: &[Port]) -> Result<Option<usize>> {
    let names = || outputs.iter().map(Port::name);
    let find = |entry: &StringStringEntryProto| {
        let unknown = || unknown("output", &entry.value, names()).context(format!("its metadata `{ANSWER_KEY}`"));
        names().position(|name| name == entry.value).ok_or_else(unknown)
    };
    metadata.iter().find(|entry| entry.key == ANSWER_KEY).map(find).transpose()
}

/// The first output that is neither a constant nor a dummy state, or its deterministic twin if it is sampled.
pub(super) fn answer(outputs: &[Port], flows: &[Flow]) -> usize {
    let is_computed_from = |input: usize| flows.iter().any(|flow| flow.uses(input) && flow.copy_of().is_none());
    let is_candidate = |(port, flow): (&Port, &Flow)| {
        !flow.is_constant() && !DESCRIPTIONS.contains(&port.name()) && flow.copy_of().is_none_or(is_computed_from)
    };
    let first = outputs.iter().zip(flows).position(is_candidate).unwrap_or(0);
    let Some(sampled) = outputs.get(first).filter(|_| flows[first].is_random()) else { return first };
    let twin = format!("deterministic_{}", sampled.name());
    outputs.iter().position(|port| port.name() == twin).unwrap_or(first)
}

/// The positions of the inputs that the answer cannot do without; all, if it would otherwise need none.
pub(super) fn needed(inputs: &[Port], answer: &Flow) -> Vec<usize> {
    let is_needed = |&input: &usize| answer.uses(input) && inputs[input].name() != ACTION_MASKS;
    let needed: Vec<usize> = (0..inputs.len()).filter(is_needed).collect();
    if needed.is_empty() { (0..inputs.len()).collect() } else { needed }
}
