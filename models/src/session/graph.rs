//! A model's graph in ONNX Runtime, run on exactly the tensors that it declares.

use std::borrow::Borrow;

use lockstep_runtime::{Error, Result};
use ort::{
    session::SessionInputValue,
    value::{DynValue, TensorRef},
};

use crate::{
    library::{Device, OnnxRuntime},
    model::{Model, Port, out_of_memory},
    notice::is_first,
    tensor::{Data, Tensor, each_type},
};

pub(super) struct Graph(ort::session::Session);

impl Graph {
    /// `device` is resolved.
    pub fn load(model: &Model, library: &OnnxRuntime, device: Device, threads: usize) -> Result<Self> {
        let session =
            library.options(device, threads).and_then(|mut options| options.commit_from_memory(model.runnable()));
        let session = session.map_err(|cause| rejected(model, library, cause.message()))?;
        tracing::debug!("loaded model {} into ONNX Runtime", model.name());
        // New weights do not move a node.
        if device == Device::Cuda && is_first(("placement", model.name(), model.inputs().len(), model.outputs().len()))
        {
            let name = model.name();
            match library.nodes_on_cpu(device, model.runnable()) {
                Ok(None) => {}
                Ok(Some(nodes)) => tracing::warn!("model {name}: {nodes}: CUDA lacks them, or they work on shapes"),
                Err(cause) => tracing::warn!("model {name}: cannot tell whether all its nodes run on CUDA: {cause}"),
            }
        }
        Ok(Self(session))
    }

    /// Runs once, and reuses the memory of `outputs`.
    pub fn execute(&mut self, model: &Model, inputs: &[impl Borrow<Tensor>], outputs: &mut [Tensor]) -> Result<()> {
        let mut attempt = || {
            let inputs = inputs.iter().map(|input| as_value(input.borrow())).collect::<ort::Result<Vec<_>>>()?;
            let results = self.0.run(&inputs[..])?;
            results.values().zip(&mut *outputs).try_for_each(|(result, output)| copy(&result, output))
        };
        attempt().map_err(|cause| {
            let shapes = model.inputs().iter().map(Port::name).zip(inputs);
            let shapes: Vec<_> = shapes.map(|(name, input)| format!("`{name}` {:?}", input.borrow().shape())).collect();
            let shapes = shapes.join(", ");
            match cause.message().trim() {
                cause if lacks_memory(cause) => {
                    out_of_memory(&format!("model {} cannot run on {shapes}", model.name()))
                }
                cause => model.error(format!("it failed on {shapes}: {cause}; check the inputs and the export")),
            }
        })
    }
}

pub(super) fn empty_outputs(model: &Model) -> Vec<Tensor> {
    model.outputs().iter().map(|port| Tensor::empty(port.element())).collect()
}

fn as_value(tensor: &Tensor) -> ort::Result<SessionInputValue<'_>> {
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

fn lacks_memory(cause: &str) -> bool {
    ["bad_alloc", "bad allocation", "Failed to allocate memory", "out of memory"]
        .iter()
        .any(|sign| cause.contains(sign))
}

fn rejected(model: &Model, library: &OnnxRuntime, cause: &str) -> Error {
    let about = model.about();
    let version = library.version();
    let too_new = ["Unsupported model IR version", "official released onnx opset", "under development"];
    if lacks_memory(cause) {
        let megabytes = model.bytes().len().div_ceil(1_000_000);
        return out_of_memory(&format!("ONNX Runtime cannot load model {}, of {megabytes} MB", model.name()));
    }
    model.error(if too_new.iter().any(|sign| cause.contains(sign)) {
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
