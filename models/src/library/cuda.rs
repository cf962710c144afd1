//! ONNX Runtime's CUDA provider, and the check that it works.

use std::path::Path;

use lockstep_runtime::{Error, Result};
use ort::{
    ep::{self, ExecutionProviderDispatch, cuda::ConvAlgorithmSearch},
    session::builder::SessionBuilder,
    value::TensorRef,
};
use prost::Message;

use super::{device, find, install::Wheel};
use crate::onnx::{
    GraphProto, ModelProto, NodeProto, OperatorSetIdProto, TensorType, TypeProto, TypeValue, ValueInfoProto, data_type,
};

/// The pinned wheel is built for CUDA 13, which needs this version of NVIDIA's driver or a later one.
const OLDEST_DRIVER: u32 = 580;

pub(super) fn provider() -> ExecutionProviderDispatch {
    // The default search times the convolution algorithms, so its choice differs from run to run.
    let cuda = ep::CUDA::default().with_tf32(false).with_conv_algorithm_search(ConvAlgorithmSearch::Heuristic);
    cuda.build().error_on_failure()
}

/// Runs a model on the GPU alone. Registering the provider does not touch the GPU, and cuDNN is loaded only by the first
/// convolution that runs.
pub(super) fn probe(library: &Path, options: ort::Result<SessionBuilder>) -> Result<()> {
    let cause = match options.and_then(|options| run_probe(options.with_disable_cpu_fallback()?)) {
        Ok(answer) if answer == PROBE_ANSWER => return Ok(()),
        Ok(answer) => format!("a small convolution gave {answer:?} and not {PROBE_ANSWER:?}"),
        // What comes before is a place in ONNX Runtime's own source.
        Err(cause) => cause.message().rsplit(" : FAIL : ").next().unwrap_or_default().trim().to_owned(),
    };
    let wheel = Wheel::Gpu.requirement();
    Err(if !find::has_cuda_provider(library) {
        let cause = format!("{} is a build without the CUDA provider", library.display());
        unusable(&cause, &format!("point ORT_DYLIB_PATH at the library of {wheel}"))
    } else if cause.contains("libcuda.so") || cause.contains("nvcuda") || cause.contains("driver version") {
        unusable(&cause, &format!("install NVIDIA's driver {OLDEST_DRIVER} or later, which CUDA 13 needs"))
    } else {
        let remedy = format!(
            "check that NVIDIA's driver is {OLDEST_DRIVER} or later, and that CUDA and cuDNN are there, as \
             `pip install '{wheel}'` brings them"
        );
        unusable(&cause, &remedy)
    })
}

/// Refuses before gigabytes are fetched that this machine could not use.
pub(super) fn check_driver() -> Result<()> {
    let install = format!("install NVIDIA's driver {OLDEST_DRIVER} or later");
    match device::nvidia_driver_version() {
        _ if !device::has_nvidia_driver() => Err(unusable("there is no NVIDIA driver on this machine", &install)),
        Some(version) if version < OLDEST_DRIVER => Err(unusable(
            &format!("NVIDIA's driver is {version}, too old for the CUDA 13 of {}", Wheel::Gpu.requirement()),
            &format!("{install}, or point ORT_DYLIB_PATH at an ONNX Runtime for CUDA 12"),
        )),
        _ => Ok(()),
    }
}

fn unusable(cause: &str, remedy: &str) -> Error {
    Error::system(format!("cannot use CUDA: {cause}; {remedy}, or use `--device cpu`"))
}

/// The image 1 to 9 under the filter 1 to 4 is [[37, 47], [67, 77]], and this is that matrix times the filter.
pub(super) const PROBE_ANSWER: [f32; 4] = [178.0, 262.0, 298.0, 442.0];

pub(super) fn run_probe(mut options: SessionBuilder) -> ort::Result<Vec<f32>> {
    let mut session = options.commit_from_memory(&probe_model())?;
    let numbers: [f32; 9] = std::array::from_fn(|at| at as f32 + 1.0);
    let image = TensorRef::from_array_view(([1usize, 1, 3, 3], &numbers[..]))?;
    let filter = TensorRef::from_array_view(([1usize, 1, 2, 2], &numbers[..4]))?;
    let outputs = session.run(ort::inputs![image, filter])?;
    Ok(outputs[0].try_extract_tensor::<f32>()?.1.to_vec())
}

/// `Conv` needs cuDNN, and `MatMul` cuBLAS.
pub(super) fn probe_model() -> Vec<u8> {
    let floats = |name: &str| {
        let value = Some(TypeValue::Tensor(TensorType { elem_type: data_type::FLOAT, shape: None }));
        ValueInfoProto {
            name: name.into(),
            r#type: Some(TypeProto { value, ..Default::default() }),
            ..Default::default()
        }
    };
    let node = |operator: &str, input: &str, output: &str| NodeProto {
        op_type: operator.into(),
        input: vec![input.into(), "filter".into()],
        output: vec![output.into()],
        ..Default::default()
    };
    let graph = GraphProto {
        name: "probe".into(),
        node: vec![node("Conv", "image", "features"), node("MatMul", "features", "product")],
        input: vec![floats("image"), floats("filter")],
        output: vec![floats("product")],
        ..Default::default()
    };
    let opset_import = vec![OperatorSetIdProto { domain: String::new(), version: 13 }];
    ModelProto { ir_version: 7, opset_import, graph, ..Default::default() }.encode_to_vec()
}
