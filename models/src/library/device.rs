//! Where models run.

use std::{env, fmt, fs, path::Path, str::FromStr};

use lockstep_runtime::{Error, Result};
use serde::{Deserialize, Serialize};

/// The processor that runs a model.
///
/// ```
/// use lockstep_models::Device;
///
/// assert_eq!("cuda".parse(), Ok(Device::Cuda));
/// assert_eq!(Device::default().to_string(), "auto");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Device {
    /// CUDA where it works, otherwise the CPU. The choice is logged.
    #[default]
    Auto,
    /// The CPU.
    Cpu,
    /// The first NVIDIA GPU. It is an error if that cannot be used.
    Cuda,
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "auto",
            Self::Cpu => "cpu",
            Self::Cuda => "cuda",
        })
    }
}

impl FromStr for Device {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        [Self::Auto, Self::Cpu, Self::Cuda]
            .into_iter()
            .find(|device| name.eq_ignore_ascii_case(&device.to_string()))
            .ok_or_else(|| Error::input(format!("there is no device `{name}`; use auto, cpu or cuda")))
    }
}

const DRIVER_REPORT: &str = "/proc/driver/nvidia/version";

/// Looks for the driver's own files, which the CUDA toolkit alone does not bring.
pub(super) fn has_nvidia_driver() -> bool {
    let on_linux = [DRIVER_REPORT, "/dev/nvidiactl", "/usr/lib/wsl/lib/libcuda.so.1"];
    on_linux.iter().any(|file| Path::new(file).exists())
        || env::var_os("SystemRoot").is_some_and(|root| Path::new(&root).join("System32/nvcuda.dll").exists())
}

/// The driver's major version, where it tells it.
pub(super) fn nvidia_driver_version() -> Option<u32> {
    major_version(&fs::read_to_string(DRIVER_REPORT).ok()?)
}

fn major_version(report: &str) -> Option<u32> {
    report.lines().next()?.split_whitespace().find_map(|word| word.split_once('.')?.0.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::major_version;

    #[test]
    fn both_kinds_of_driver_tell_their_version() {
        let closed = "NVRM version: NVIDIA UNIX x86_64 Kernel Module  550.54.14  Thu Feb 22\nGCC version:  gcc 12.3.0";
        let open = "NVRM version: NVIDIA UNIX Open Kernel Module for x86_64  580.65.06  Release Build";
        assert_eq!([closed, open, "NVRM\ngcc 12.3"].map(major_version), [Some(550), Some(580), None]);
    }
}
