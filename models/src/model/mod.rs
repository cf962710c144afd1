//! An exported model, read and checked but not yet running.

mod layout;
mod port;
mod rewrite;

use std::{fmt, fs, path::Path, sync::Arc};

use lockstep_runtime::{Error, Result};
use prost::Message;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub use self::port::{Dim, Port};
pub(crate) use self::{layout::Layout, port::names};
use crate::onnx::ModelProto;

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
    layout: Layout,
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

    /// Reads a model that has no sidecars. Messages call it `name`.
    pub fn from_bytes(name: &str, bytes: impl Into<Vec<u8>>) -> Result<Self> {
        let no_folder = |_: &Path| Err::<Vec<u8>, _>(Error::input("bytes have no folder; open the model by its path"));
        Self::parse(name, bytes.into(), no_folder).map_err(|cause| cause.context(format!("model {name}")))
    }

    pub(crate) fn open_with<B: AsRef<[u8]>>(path: &Path, mut read: impl FnMut(&Path) -> Result<B>) -> Result<Self> {
        let (name, folder) = (path.display().to_string(), path.parent().unwrap_or(path));
        let bytes = read(path)?.as_ref().to_vec();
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

        let (graph, mut labels) = (&proto.graph, labels.into_iter().flatten());
        // Older exporters list the weights among the inputs.
        let fed = graph.input.iter().filter(|input| graph.initializer.iter().all(|weights| weights.name != input.name));
        let inputs = fed.map(|input| Port::new(input, Vec::new())).collect::<Result<Vec<_>>>()?;
        let outputs = graph.output.iter().map(|output| Port::new(output, labels.next().unwrap_or_default()));
        let outputs = outputs.collect::<Result<Vec<_>>>()?;
        let layout = Layout::of(&inputs, &outputs);
        Ok(Self(Arc::new(Contents { name: name.to_owned(), bytes, flattened, inputs, outputs, layout, about })))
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

    /// The number of rows in each run, or none if one run takes any number.
    pub fn batch(&self) -> Option<usize> {
        if self.0.layout.shares_runs() { self.0.layout.fixed } else { Some(1) }
    }

    /// What its file says about itself.
    pub fn about(&self) -> &About {
        &self.0.about
    }

    pub(crate) fn runnable(&self) -> &[u8] {
        self.0.flattened.as_deref().unwrap_or(&self.0.bytes)
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.0.layout
    }

    /// An error in this model or in its use.
    pub(crate) fn fault(&self, message: impl fmt::Display) -> Error {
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
