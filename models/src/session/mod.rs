//! A model that is ready to run.

mod rows;

use std::{borrow::Borrow, fmt};

use lockstep_runtime::{Error, Result};
use ort::{
    session::SessionInputValue,
    value::{DynValue, TensorRef},
};

use crate::{
    Device, Dim, Model, OnnxRuntime, Port, Tensor,
    model::names,
    tensor::{Data, each_type},
};

/// A model loaded into ONNX Runtime. The same inputs give the same bits every time.
///
/// ```
/// use lockstep_models::{Device, Model, OnnxRuntime, Session, Tensor};
///
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/onnx")).unwrap();
/// OnnxRuntime::allow_install();
/// let mut session = Session::new(&Model::open("cartpole_ppo.onnx")?, Device::Auto)?;
/// let leaning = Tensor::new([2, 4], vec![0.0f32, 0.0, -0.1, 0.0, 0.0, 0.0, 0.1, 0.0])?;
/// let outputs = session.run_rows(&[leaning])?;
/// assert_eq!(outputs[0].values::<i64>()?, [0, 1]);
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
pub struct Session {
    model: Model,
    device: Device,
    session: ort::session::Session,
}

impl Session {
    /// Loads `model`, to run on the calling thread.
    pub fn new(model: &Model, device: Device) -> Result<Self> {
        Self::with_threads(model, device, 1)
    }

    /// Loads `model`, and lets `threads` threads share each large operator. The last bits of a result may depend on
    /// their number.
    pub fn with_threads(model: &Model, device: Device, threads: usize) -> Result<Self> {
        let library = OnnxRuntime::load(device)?;
        let device = library.resolve(device)?;
        let session = library
            .options(device, threads)
            .and_then(|mut options| options.commit_from_memory(model.runnable()))
            .map_err(|cause| rejected(model, library, cause.message()))?;
        warn_if_random(model);
        Ok(Self { model: model.clone(), device, session })
    }

    /// The model that it runs.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Where it runs, which is never `Auto`.
    pub fn device(&self) -> Device {
        self.device
    }

    /// Runs the graph once on exactly the tensors that it declares, in the order of [`Model::inputs`], without copying
    /// them. The result is in the order of [`Model::outputs`], and may hold NaN.
    pub fn run(&mut self, inputs: &[impl Borrow<Tensor>]) -> Result<Vec<Tensor>> {
        self.check_types(inputs)?;
        for (port, input) in self.model.inputs().iter().zip(inputs) {
            let shape = input.borrow().shape();
            if port.shape().is_some_and(|dims| !Dim::fit(dims, shape)) {
                return Err(self.model.fault(format!("input `{}` is {port}, but was given {shape:?}", port.name())));
            }
        }
        let mut outputs = self.empty_outputs();
        self.execute(inputs, &mut outputs)?;
        Ok(outputs)
    }

    pub(crate) fn empty_outputs(&self) -> Vec<Tensor> {
        self.model.outputs().iter().map(|port| Tensor::empty(port.element())).collect()
    }

    fn check_types(&self, inputs: &[impl Borrow<Tensor>]) -> Result<()> {
        let ports = self.model.inputs();
        if inputs.len() != ports.len() {
            return Err(self.model.fault(format!("it takes {}, but was given {} inputs", names(ports), inputs.len())));
        }
        for (port, input) in ports.iter().zip(inputs) {
            let given = input.borrow().element();
            if given != port.element() {
                return Err(self.model.fault(format!("input `{}` is {port}, but was given {given}", port.name())));
            }
        }
        Ok(())
    }

    /// Runs once, and reuses the memory of `outputs`.
    pub(crate) fn execute(&mut self, inputs: &[impl Borrow<Tensor>], outputs: &mut [Tensor]) -> Result<()> {
        let mut attempt = || {
            let inputs = inputs.iter().map(|input| lend(input.borrow())).collect::<ort::Result<Vec<_>>>()?;
            let results = self.session.run(&inputs[..])?;
            results.values().zip(&mut *outputs).try_for_each(|(result, output)| copy(&result, output))
        };
        attempt().map_err(|cause| {
            let shapes = self.model.inputs().iter().map(Port::name).zip(inputs);
            let shapes: Vec<_> = shapes.map(|(name, input)| format!("`{name}` {:?}", input.borrow().shape())).collect();
            let cause = cause.message().trim();
            self.model.fault(format!("it failed on {}: {cause}; check the inputs and the export", shapes.join(", ")))
        })
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Session({} on {})", self.model.name(), self.device)
    }
}

fn lend(tensor: &Tensor) -> ort::Result<SessionInputValue<'_>> {
    let shape = tensor.shape();
    Ok(each_type!(
        &tensor.data,
        values => TensorRef::from_array_view((shape, &values[..]))?.into(),
        strings => ort::value::Tensor::from_string_array((shape, &strings[..]))?.into()
    ))
}

fn copy(result: &DynValue, output: &mut Tensor) -> ort::Result<()> {
    let data: &mut Data = &mut output.data;
    data.clear();
    let shape = each_type!(
        data,
        values => result.try_extract_tensor().map(|(shape, new)| { values.extend_from_slice(new); shape })?,
        strings => result.try_extract_strings().map(|(shape, new)| { *strings = new; shape })?
    );
    output.shape.clear();
    output.shape.extend(shape.iter().map(|&size| size as usize));
    Ok(())
}

fn warn_if_random(model: &Model) {
    let random = &model.about().random_operators;
    if !random.is_empty() {
        tracing::warn!(
            "model {} draws random numbers ({}), so its answers will not repeat; export it in evaluation mode with \
             deterministic actions, and sample in the actor",
            model.name(),
            random.join(", ")
        );
    }
}

fn rejected(model: &Model, library: &OnnxRuntime, cause: &str) -> Error {
    let (about, version) = (model.about(), library.version());
    let too_new = ["Unsupported model IR version", "official released onnx opset", "under development"];
    model.fault(if too_new.iter().any(|sign| cause.contains(sign)) {
        let opsets: Vec<_> = about.opsets.iter().map(|(domain, version)| format!("{domain} {version}")).collect();
        format!(
            "it is too new for ONNX Runtime {version} (IR version {}, opset {}); export it with an older opset and IR \
             version, or point ORT_DYLIB_PATH at a newer library",
            about.ir_version,
            opsets.join(", ")
        )
    } else {
        format!("ONNX Runtime {version} rejects it: {}; export it again with standard operators", cause.trim())
    })
}
