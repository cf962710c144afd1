//! A model made ready for training, and the account of what will change in it.

use std::{collections::BTreeMap, fmt};

use lockstep_runtime::{Error, Result, params::unknown};
use prost::Message;

use super::{roles::Roles, scores::expose_scores, untie::untie};
use crate::{
    learn::{gradient::GradientPath, rewrite::OLDEST_OPSET, settings::Training},
    model::{ANSWER_KEY, Model},
    notice::{is_first, warn_once},
    onnx::{ModelProto, StringStringEntryProto, TensorProto, data_type::FLOAT},
};

/// A list of weights is cut short after so many.
const MOST_LISTED: usize = 40;

/// A model made ready for training. It displays as the list of what will be trained and what is frozen.
///
/// A [`Trainer`](crate::learn::Trainer) does this by itself. Do it first where actors have to get their answers from
/// the output that is trained, as they do from the scores of a policy that ends in `ArgMax`.
///
/// ```
/// use lockstep_models::{Model, learn::*};
///
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/onnx")).unwrap();
/// let policy = Model::open("cartpole_ppo.onnx")?;
/// let trainable = Trainable::new(&policy, &Training::new(Loss::Squared, Optimiser::Adam, 1e-3))?;
/// assert_eq!([policy.answer().name(), trainable.model().answer().name()], ["action", "scores"]);
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Trainable {
    model: Model,
    output: usize,
    /// Positions among the initializers.
    weights: Vec<usize>,
    values: i64,
    trained: Vec<String>,
    /// By the reason.
    frozen: BTreeMap<&'static str, Vec<String>>,
}

impl Trainable {
    /// Refuses a model that cannot be trained so, and a [frozen](Training::freeze) prefix that no weight has.
    pub fn new(model: &Model, training: &Training) -> Result<Self> {
        let state_answer = |proto: &mut ModelProto, output: &str| {
            if output != model.answer().name() {
                proto.metadata_props.retain(|entry| entry.key != ANSWER_KEY);
                proto.metadata_props.push(StringStringEntryProto { key: ANSWER_KEY.into(), value: output.into() });
            }
            training.frozen.iter().try_for_each(|prefix| check_prefix(proto, prefix))
        };
        Self::prepare(model, training, state_answer).map_err(|cause| model.error(cause))
    }

    /// The model to run and to train. Its answer is the trained output.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// For a trainer, which keeps the model's answer as it is. Logs what will be trained.
    pub(in crate::learn) fn for_training(model: &Model, training: &Training) -> Result<Self> {
        let warn_of_prefixes = |proto: &mut ModelProto, _: &str| {
            for unmatched in training.frozen.iter().filter_map(|prefix| check_prefix(proto, prefix).err()) {
                warn_once(&model.error(unmatched).to_string());
            }
            Ok(())
        };
        let trainable = Self::prepare(model, training, warn_of_prefixes).map_err(|cause| model.error(cause))?;
        inform_once(&trainable.to_string());
        Ok(trainable)
    }

    pub(in crate::learn) fn output(&self) -> usize {
        self.output
    }

    pub(in crate::learn) fn weights(&self) -> &[usize] {
        &self.weights
    }

    fn prepare(
        model: &Model,
        training: &Training,
        finish: impl FnOnce(&mut ModelProto, &str) -> Result<()>,
    ) -> Result<Self> {
        if let Some(opset) = model.about().opset.filter(|&opset| opset < OLDEST_OPSET) {
            return Err(Error::input(format!(
                "it has opset {opset}; to train it, export it with {OLDEST_OPSET} or later"
            )));
        }
        let given = ModelProto::decode(model.bytes()).map_err(Error::input)?;
        let mut proto = given.clone();
        let wanted = training.output.as_deref().unwrap_or(model.answer().name());
        let names = || given.graph.output.iter().map(|output| output.name.as_str());
        let output = names().position(|name| name == wanted).ok_or_else(|| unknown("output", wanted, names()))?;
        let output = expose_scores(&mut proto.graph, output);
        let output_name = proto.graph.output[output].name.clone();
        let copies = untie(&mut proto)
            .into_iter()
            .map(|[copy, original]| format!("{copy} (from {original})"))
            .collect::<Vec<_>>();
        finish(&mut proto, &output_name)?;

        let changed = (proto != given).then(|| Model::from_bytes(model.name(), proto.encode_to_vec())).transpose()?;
        let trainable =
            Self::choose_weights(changed.unwrap_or_else(|| model.clone()), &proto, output, &training.frozen)?;
        if !copies.is_empty() {
            inform_once(&format!("equal weights that were stored once are trained apart: {}", list(&copies)));
        }
        Ok(trainable)
    }

    fn choose_weights(model: Model, proto: &ModelProto, output: usize, frozen: &[String]) -> Result<Self> {
        let output_name = &proto.graph.output[output].name;
        let mut needed = proto.graph.clone();
        needed.prune(output_name);
        let roles = Roles::new(&needed);
        let reason = |tensor: &TensorProto| match frozen.iter().any(|prefix| tensor.name.starts_with(prefix)) {
            true => Some("as asked"),
            false => roles.reason_to_freeze(tensor),
        };
        let is_array = |tensor: &TensorProto| !tensor.dims.is_empty() || roles.is_parameter(tensor) == Some(true);
        let arrays =
            proto.graph.initializer.iter().enumerate().filter(|(_, each)| each.data_type == FLOAT && is_array(each));
        let arrays: Vec<_> = arrays.map(|(at, tensor)| (at, tensor, reason(tensor))).collect();
        let free = arrays.iter().filter(|(.., reason)| reason.is_none()).map(|(_, tensor, _)| tensor.name.clone());
        let path = GradientPath::find(&needed, free.collect(), output_name)?;

        let mut trainable =
            Self { model, output, weights: Vec::new(), values: 0, trained: Vec::new(), frozen: BTreeMap::new() };
        for (at, tensor, reason) in arrays {
            let shared = if roles.is_shared(&tensor.name) { " (shared)" } else { "" };
            let listed = format!("{} {:?}{shared}", tensor.name, tensor.dims);
            if path.values.contains(&tensor.name) {
                trainable.weights.push(at);
                trainable.values += tensor.floats().count() as i64;
                trainable.trained.push(listed);
            } else {
                trainable.frozen.entry(reason.unwrap_or("no gradient reaches it")).or_default().push(listed);
            }
        }
        Ok(trainable)
    }
}

impl fmt::Display for Trainable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let output = self.model.outputs().get(self.output).map_or("", |port| port.name());
        write!(f, "model {}: the output `{output}` is trained, by {} values", self.model.name(), self.values)?;
        write!(f, "\n  trained: {}", list(&self.trained))?;
        if self.frozen.is_empty() {
            return write!(f, "\n  frozen: nothing");
        }
        self.frozen.iter().try_for_each(|(reason, names)| write!(f, "\n  frozen ({reason}): {}", list(names)))
    }
}

fn check_prefix(proto: &ModelProto, prefix: &str) -> Result<()> {
    let floats = proto.graph.initializer.iter().filter(|tensor| tensor.data_type == FLOAT);
    let names: Vec<String> = floats.map(|tensor| tensor.name.clone()).collect();
    if names.iter().any(|name| name.starts_with(prefix)) {
        return Ok(());
    }
    Err(Error::input(format!(
        "no weight's name starts with `{prefix}`, so that freezes nothing; it has {}",
        list(&names)
    )))
}

fn list(names: &[String]) -> String {
    match names.split_at_checked(MOST_LISTED) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ => names.join(", "),
    }
}

fn inform_once(message: &str) {
    if is_first(message) {
        tracing::info!("{message}");
    }
}
