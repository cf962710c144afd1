//! Loads CUDA and cuDNN from NVIDIA's wheels, which are on no library path.
//!
//! `ort::ep::cuda::preload_dylibs` knows the names of CUDA 13 alone, in one folder, so this finds the files itself.

use std::{
    env::consts::{ARCH, DLL_PREFIX},
    fs,
    path::{Path, PathBuf},
};

use ort::util::preload_dylib;

/// How the libraries' names begin, each after those that it needs.
const LIBRARIES: [&str; 12] = [
    "cudart",
    "nvJitLink",
    "cublasLt",
    "cublas",
    "nvrtc-builtins",
    "nvrtc",
    "curand",
    "cufft",
    "cudnn_graph",
    "cudnn_ops",
    "cudnn_engines",
    "cudnn",
];

/// Makes CUDA and cuDNN ready for the ONNX Runtime at `library`, or says why they are not.
pub(super) fn preload(library: &Path) -> Result<(), String> {
    for file in in_wheels(library) {
        preload_dylib(&file).map_err(|cause| {
            let cause = std::error::Error::source(&cause).map_or_else(|| cause.to_string(), ToString::to_string);
            format!("cannot load {}: {cause}", file.display())
        })?;
    }
    // By name alone, the system's loader finds what was just loaded, or else what is on its own path.
    let [cuda_13, cuda_12, cudnn] = match cfg!(windows) {
        true => ["cudart64_13.dll", "cudart64_12.dll", "cudnn64_9.dll"],
        false => ["libcudart.so.13", "libcudart.so.12", "libcudnn.so.9"],
    };
    let is_there = |name: &str| preload_dylib(name).is_ok();
    if (is_there(cuda_13) || is_there(cuda_12)) && is_there(cudnn) {
        return Ok(());
    }
    Err(format!("{} has no CUDA and cuDNN beside it or on the library path", library.display()))
}

/// pip puts `nvidia/PART/lib` beside `onnxruntime/capi`.
fn in_wheels(library: &Path) -> Vec<PathBuf> {
    let list = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let parts = library.ancestors().nth(3).into_iter().flat_map(|packages| list(packages.join("nvidia")));
    let on_windows = if ARCH == "aarch64" { "bin/arm64" } else { "bin/x86_64" };
    let files = parts.flat_map(|part| ["lib", "bin", on_windows].map(|folder| part.join(folder))).flat_map(list);
    let mut ranked: Vec<(usize, PathBuf)> = files.filter_map(|file| Some((rank(&file)?, file))).collect();
    ranked.sort();
    ranked.into_iter().map(|(_, file)| file).collect()
}

fn rank(file: &Path) -> Option<usize> {
    let name = file.file_name()?.to_str()?.strip_prefix(DLL_PREFIX)?;
    let is_shared = (name.contains(".so.") || name.ends_with(".dll")) && !name.contains(".alt.");
    LIBRARIES.iter().position(|start| is_shared && name.starts_with(start))
}
