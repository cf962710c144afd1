//! An exported model, read and checked but not yet running.

mod bundle;
mod declared;
mod flow;
mod memory;
mod port;
mod rewrite;
mod roles;
mod sizes;
mod stated;

use std::{fmt, fs, path::Path, sync::Arc};

use lockstep_runtime::{Builder, Error, Result};
use prost::Message;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub use self::port::{Dim, Port};
use self::{declared::Declared, flow::Flow, stated::Stated};
pub(crate) use self::{
    memory::out_of_memory,
    port::names,
    roles::{ACTION_MASKS, ANSWER_KEY},
};
use crate::onnx::{ModelProto, StringStringEntryProto};

/// An ONNX model with its weights. Clones share the bytes, and reading one does not need ONNX Runtime.
///
/// ```
/// use lockstep_models::Model;
///
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/onnx")).unwrap();
/// let model = Model::open("cartpole_logits.onnx")?;
/// assert_eq!(model.inputs()[0].name(), "obs");
/// assert_eq!(model.outputs()[0].to_string(), "float32 [batch, 2]");
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
#[derive(Clone)]
pub struct Model(Arc<Contents>);

struct Contents {
    name: String,
    bytes: Vec<u8>,
    /// What ONNX Runtime is given, where that is not `bytes`.
    flattened: Option<Vec<u8>>,
    inputs: Vec<Port>,
    outputs: Vec<Port>,
    declared: Declared,
    stated: Stated,
    /// One for each output.
    flows: Vec<Flow>,
    answer: usize,
    traced_sizes: Vec<usize>,
    /// The names of the policies in it, if it holds several.
    policies: Vec<String>,
    about: About,
}

/// What a model's file says about itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct About {
    /// The exporter and its version.
    pub producer: String,
    /// The version of the file format.
    pub ir_version: i64,
    /// The version of the standard operators.
    pub opset: Option<i64>,
    /// Every set of operators that it imports, with its version.
    pub opsets: std::collections::BTreeMap<String, i64>,
    /// The number of values in its weights.
    pub parameters: u64,
    /// The files beside it that held weights.
    pub sidecars: Vec<String>,
    /// Its operators that draw random numbers. A run with any of these does not repeat.
    pub random_operators: Vec<String>,
}

impl Model {
    /// Reads a file, and any sidecars beside it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path.as_ref(), |path| fs::read(path).map_err(|cause| Error::reading(path, &cause)))
    }

    /// Reads a file and its sidecars for a world, so that checkpoints and workers get them too.
    pub fn read(world: &mut Builder, path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path.as_ref(), |path| world.read_large_file(path))
    }

    /// As [`read`](Self::read) if there is a `path`, and otherwise the model that the world ships.
    pub fn read_or(world: &mut Builder, path: Option<&Path>, shipped: &[u8]) -> Result<Self> {
        path.map_or_else(|| Self::from_bytes("(shipped)", shipped), |path| Self::read(world, path))
    }

    /// Reads a model that has no sidecars. Messages call it `name`.
    pub fn from_bytes(name: &str, bytes: impl Into<Vec<u8>>) -> Result<Self> {
        let no_folder = |_: &Path| Err::<Vec<u8>, _>(Error::input("bytes have no folder; open the model by its path"));
        Self::parse(name, bytes.into(), no_folder).map_err(|cause| cause.context(format!("model {name}")))
    }

    pub(crate) fn open_with(path: &Path, mut read: impl FnMut(&Path) -> Result<Vec<u8>>) -> Result<Self> {
        let name = path.display().to_string();
        let folder = path.parent().unwrap_or(path);
        let mut read = |path: &Path| memory::check_room(path).and_then(|()| read(path));
        let bytes = read(path)?;
        Self::parse(&name, bytes, |sidecar| read(&folder.join(sidecar)))
            .map_err(|cause| cause.context(format!("model {name}")))
    }

    fn parse<B: AsRef<[u8]>>(name: &str, mut bytes: Vec<u8>, read: impl FnMut(&Path) -> Result<B>) -> Result<Self> {
        let is_whole = |proto: &ModelProto| !proto.graph.output.is_empty() && !proto.opset_import.is_empty();
        let mut proto = ModelProto::decode(&*bytes).ok().filter(is_whole).ok_or_else(|| not_a_model(&bytes))?;
        let sidecars = rewrite::inline_sidecars(&mut proto, read)?;
        if !sidecars.is_empty() {
            bytes = proto.encode_to_vec();
        }
        let about = About::new(&proto, sidecars);
        let labels = rewrite::flatten_outputs(&mut proto.graph);
        let flattened = labels.is_some().then(|| {
            if about.opset.is_none() {
                proto.opset_import.push(crate::onnx::OperatorSetIdProto { domain: String::new(), version: 13 });
            }
            proto.encode_to_vec()
        });

        let graph = &proto.graph;
        let mut labels = labels.into_iter().flatten();
        // Older exporters list the weights among the inputs.
        let fed = graph.input.iter().filter(|input| graph.initializer.iter().all(|weights| weights.name != input.name));
        let inputs = fed.map(|input| Port::new(input, Vec::new())).collect::<Result<Vec<_>>>()?;
        let outputs = graph.output.iter().map(|output| Port::new(output, labels.next().unwrap_or_default()));
        let outputs = outputs.collect::<Result<Vec<_>>>()?;
        let flows = Flow::trace(graph, &inputs.iter().map(Port::name).collect::<Vec<_>>(), &about.random_operators);
        if outputs.is_empty() {
            return Err(Error::input("it has no outputs; export it again"));
        }
        Ok(Self(Arc::new(Contents {
            name: name.to_owned(),
            declared: Declared::of(&inputs, &outputs),
            stated: Stated::read(&proto.metadata_props, &inputs, &outputs)?,
            answer: roles::stated_answer(&proto.metadata_props, &outputs)?
                .unwrap_or_else(|| roles::answer(&outputs, &flows)),
            traced_sizes: sizes::traced_sizes(graph, &outputs),
            policies: bundle::policies(&proto),
            bytes,
            flattened,
            inputs,
            outputs,
            flows,
            about,
        })))
    }

    /// States which axis of an input or output holds the rows, or that none does, for where a probe cannot tell.
    ///
    /// This goes into the model's metadata as `lockstep.batch_axis.NAME`, where an exporter can put it too.
    pub fn with_batch_axis(&self, name: &str, axis: Option<usize>) -> Result<Self> {
        self.with_metadata(format!("{}{name}", stated::AXIS_KEY), axis.map_or("none".into(), |axis| axis.to_string()))
    }

    /// States how many rows each run must have. This goes into the model's metadata as `lockstep.batch_size`.
    pub fn with_batch_size(&self, rows: usize) -> Result<Self> {
        self.with_metadata(stated::SIZE_KEY.to_owned(), rows.to_string())
    }

    fn with_metadata(&self, key: String, value: String) -> Result<Self> {
        let mut proto = ModelProto::decode(self.bytes()).map_err(Error::input)?;
        let entry = StringStringEntryProto { key, value };
        if !proto.metadata_props.contains(&entry) {
            proto.metadata_props.push(entry);
        }
        let mut model = Self::from_bytes(self.name(), proto.encode_to_vec())?;
        Arc::get_mut(&mut model.0).expect("it is new").about = self.about().clone();
        Ok(model)
    }

    /// What messages call it: its path, if it came from a file.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The contents of an `.onnx` file that holds it whole, with no sidecars.
    pub fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// What it must be given, in order.
    pub fn inputs(&self) -> &[Port] {
        &self.0.inputs
    }

    /// What it gives, in order.
    pub fn outputs(&self) -> &[Port] {
        &self.0.outputs
    }

    /// The output that a plain answer is read from: the one that its metadata names as `lockstep.answer`, or else the
    /// first that is neither a constant nor a dummy state.
    pub fn answer(&self) -> &Port {
        &self.outputs()[self.0.answer]
    }

    /// The inputs that an observation must give, as the answer depends on them. It gives just these, or all.
    pub fn required_inputs(&self) -> Vec<&Port> {
        self.needed_inputs(self.0.answer).into_iter().map(|input| &self.inputs()[input]).collect()
    }

    /// The number of rows in each run as its shapes suggest, or none if they suggest that one run takes any number.
    /// [`Session::layout`](crate::Session::layout) finds out by running it.
    pub fn batch(&self) -> Option<usize> {
        self.stated().size().or_else(|| self.declared().batch())
    }

    /// What its file says about itself.
    pub fn about(&self) -> &About {
        &self.0.about
    }

    /// One model that holds these policies side by side.
    pub(crate) fn bundle(policies: &[(String, Self)]) -> Result<Self> {
        let parts: Vec<_> = policies.iter().map(|(name, model)| (name.as_str(), model.bytes())).collect();
        Self::from_bytes("(policies)", bundle::join(&parts)?)
    }

    /// The policy of this name if it is a [bundle](Self::bundle), and otherwise itself.
    pub(crate) fn for_policy(self, name: &str) -> Result<Self> {
        let names = || self.0.policies.iter().map(String::as_str);
        match names().find(|known| *known == name) {
            Some(_) => Self::from_bytes(self.name(), bundle::part(self.bytes(), name)?),
            None if self.0.policies.is_empty() => Ok(self),
            None => Err(self.error(lockstep_runtime::params::unknown("policy", name, names()))),
        }
    }

    pub(crate) fn runnable(&self) -> &[u8] {
        self.0.flattened.as_deref().unwrap_or(&self.0.bytes)
    }

    pub(crate) fn declared(&self) -> &Declared {
        &self.0.declared
    }

    pub(crate) fn stated(&self) -> &Stated {
        &self.0.stated
    }

    pub(crate) fn flow(&self, output: usize) -> &Flow {
        &self.0.flows[output]
    }

    pub(crate) fn traced_sizes(&self) -> &[usize] {
        &self.0.traced_sizes
    }

    /// The position of the output that has the name of a world's only action, or else that of the usual answer.
    pub(crate) fn answer_for(&self, action: Option<&str>) -> usize {
        let named = self.outputs().iter().position(|port| Some(port.name()) == action);
        named.filter(|&output| !self.flow(output).is_random()).unwrap_or(self.0.answer)
    }

    pub(crate) fn needed_inputs(&self, answer: usize) -> Vec<usize> {
        roles::needed(self.inputs(), self.flow(answer))
    }

    /// An error in this model or in its use.
    pub(crate) fn error(&self, message: impl fmt::Display) -> Error {
        Error::input(format!("model {}: {message}", self.name()))
    }
}

impl About {
    fn new(model: &ModelProto, sidecars: Vec<String>) -> Self {
        let domain = |name: &str| if name.is_empty() { "ai.onnx" } else { name }.to_owned();
        let opsets: std::collections::BTreeMap<_, _> =
            model.opset_import.iter().map(|set| (domain(&set.domain), set.version)).collect();
        let count = |dims: &[i64]| dims.iter().map(|size| size.unsigned_abs()).fold(1, u64::saturating_mul);
        Self {
            producer: format!("{} {}", model.producer_name, model.producer_version).trim().to_owned(),
            ir_version: model.ir_version,
            opset: opsets.get("ai.onnx").copied(),
            opsets,
            parameters: model.graph.initializer.iter().map(|weights| count(&weights.dims)).fold(0, u64::saturating_add),
            sidecars,
            random_operators: rewrite::random_operators(model),
        }
    }
}

fn not_a_model(bytes: &[u8]) -> Error {
    Error::input(match bytes {
        [] => "the file is empty; export or copy it again",
        [b'P', b'K', 3, 4, ..] | [0x80, 2..=5, ..] => {
            "this is a zip archive or a pickle, as PyTorch, Stable-Baselines3 and scikit-learn save; export it to ONNX"
        }
        _ if bytes.starts_with(b"version https://git-lfs") => "this is a Git LFS pointer; run `git lfs pull`",
        _ => "the file is truncated or is not an ONNX model; export or copy it again",
    })
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Model({}, {} bytes)", self.name(), self.bytes().len())
    }
}

impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        self.bytes() == other.bytes()
    }
}

/// Only the bytes are stored, so that a digest does not depend on where the file was.
impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.bytes())
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = serde_bytes::ByteBuf::deserialize(deserializer)?;
        Self::from_bytes("(restored)", bytes.into_vec()).map_err(serde::de::Error::custom)
    }
}
