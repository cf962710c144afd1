//! ONNX Runtime's CUDA provider.

use lockstep_runtime::{Error, Result};
use ort::ep::{self, ExecutionProviderDispatch, cuda::ConvAlgorithmSearch};

use super::{Device, OnnxRuntime, Wheel, device, find};

/// `y = Relu(x)` on floats, in opset 13.
const SMALLEST_MODEL: &[u8] = b"\x08\x07\x3a\x27\x0a\x0c\x0a\x01x\x12\x01y\x22\x04Relu\x12\x01g\
    \x5a\x09\x0a\x01x\x12\x04\x0a\x02\x08\x01\x62\x09\x0a\x01y\x12\x04\x0a\x02\x08\x01\x42\x02\x10\x0d";

pub(super) fn provider() -> ExecutionProviderDispatch {
    // The default search times the convolution algorithms, so its choice differs from run to run.
    let cuda = ep::CUDA::default().with_tf32(false).with_conv_algorithm_search(ConvAlgorithmSearch::Heuristic);
    cuda.build().error_on_failure()
}

/// Opens a session, because registering the provider does not yet touch the GPU.
pub(super) fn probe(library: &OnnxRuntime) -> Result<()> {
    let opened = library.options(Device::Cuda, 1).and_then(|mut options| options.commit_from_memory(SMALLEST_MODEL));
    let Err(cause) = opened else { return Ok(()) };
    // What comes before is a place in ONNX Runtime's own source.
    let cause = cause.message().rsplit(" : FAIL : ").next().unwrap_or_default().trim();
    Err(if !find::has_cuda_provider(&library.path) {
        let cause = format!("{} is a build without the CUDA provider", library.path.display());
        unusable(&cause, &format!("point ORT_DYLIB_PATH at the library of {}", Wheel::Gpu.requirement()))
    } else if device::has_nvidia_driver() {
        unusable(cause, "install the CUDA and cuDNN that it names and put them on the library path")
    } else {
        unusable(cause, "install the NVIDIA driver, CUDA and cuDNN")
    })
}

pub(super) fn unusable(cause: &str, remedy: &str) -> Error {
    Error::system(format!("cannot use CUDA: {cause}; {remedy}, or use `--device cpu`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_probe_is_a_valid_model() {
        OnnxRuntime::allow_install();
        let mut options = OnnxRuntime::load(Device::Cpu).unwrap().options(Device::Cpu, 1).unwrap();
        let session = options.commit_from_memory(SMALLEST_MODEL).unwrap();
        assert_eq!(session.outputs()[0].name(), "y");
    }
}
