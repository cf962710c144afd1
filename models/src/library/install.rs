//! Installs Microsoft's wheel into the user's cache.

use std::{
    fs::{self, File, TryLockError},
    path::{self, Path, PathBuf},
    process::{Command, Stdio},
};

use lockstep_runtime::{Error, Result};

use super::find::{self, PYTHONS, variable};

const VERSION: &str = "1.32.0";
/// Only the wheel's C library is used, so the wheel need not suit the Python that fetches it.
const WHEEL_PYTHON: &str = "3.12";

/// One of the two builds of ONNX Runtime.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wheel {
    Cpu,
    Gpu,
}

impl Wheel {
    fn package(self) -> &'static str {
        match self {
            Self::Cpu => "onnxruntime",
            Self::Gpu => "onnxruntime-gpu",
        }
    }

    /// What to ask pip for.
    pub(super) fn requirement(self) -> String {
        format!("{}=={VERSION}", self.package())
    }

    /// The folder that holds this wheel's libraries once it is installed.
    pub(super) fn folder(self) -> Option<PathBuf> {
        Some(self.home(&cache()?).join("onnxruntime").join("capi"))
    }

    fn home(self, cache: &Path) -> PathBuf {
        cache.join(format!("{}-{VERSION}", self.package()))
    }

    /// Returns the library. Processes take turns, and the folder appears whole or not at all.
    pub(super) fn install(self) -> Result<PathBuf> {
        let (Some(cache), Some(folder)) = (cache(), self.folder()) else {
            return Err(Error::system("there is no cache folder to install ONNX Runtime into; set LOCKSTEP_CACHE"));
        };
        let unwritable = |cause| {
            let cache = cache.display();
            Error::system(format!("cannot write to {cache}: {cause}; set LOCKSTEP_CACHE to a writable folder"))
        };
        fs::create_dir_all(&cache).map_err(unwritable)?;
        let lock = File::create(cache.join(format!("{}.lock", self.package()))).map_err(unwritable)?;
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            tracing::info!("waiting for another process to install ONNX Runtime");
        }
        lock.lock().map_err(unwritable)?;
        if let Some(library) = find::library_in(&folder) {
            return Ok(library);
        }

        let home = self.home(&cache);
        tracing::info!("ONNX Runtime was not found; installing {} into {}", self.requirement(), home.display());
        let prefix = format!(".{}.partial", self.package());
        for abandoned in fs::read_dir(&cache).map_err(unwritable)?.flatten() {
            if abandoned.file_name().to_string_lossy().starts_with(&prefix) {
                fs::remove_dir_all(abandoned.path()).ok();
            }
        }
        let staging = tempfile::Builder::new().prefix(&prefix).tempdir_in(&cache).map_err(unwritable)?;
        self.run_pip(staging.path())?;
        fs::remove_dir_all(&home).ok();
        fs::rename(staging.path().join("wheel"), &home).map_err(unwritable)?;
        find::library_in(&folder).ok_or_else(|| self.failed("the wheel holds no C library"))
    }

    fn run_pip(self, staging: &Path) -> Result<()> {
        let command = |words: &[&str]| {
            let mut command = Command::new(words[0]);
            command.args(&words[1..]).current_dir(staging).stdin(Stdio::null());
            command
        };
        let works = |pip: &&[&str]| command(pip).arg("--version").output().is_ok_and(|output| output.status.success());
        let pips: [&[&str]; 4] = [&[PYTHONS[0], "-m", "pip"], &[PYTHONS[1], "-m", "pip"], &["pip3"], &["pip"]];
        let pip = pips.into_iter().find(works).ok_or_else(|| self.failed("pip is not on the PATH"))?;
        let output = command(pip)
            .args(["install", "--quiet", "--disable-pip-version-check", "--no-input", "--no-user", "--no-compile"])
            .args(["--no-deps", "--only-binary", ":all:", "--python-version", WHEEL_PYTHON, "--target", "wheel"])
            .arg(self.requirement())
            .env("PIP_REQUIRE_VIRTUALENV", "0")
            .output()
            .map_err(|cause| self.failed(&cause.to_string()))?;
        if output.status.success() {
            return Ok(());
        }
        let said = String::from_utf8_lossy(&output.stderr);
        Err(self.failed(&format!("pip said `{}`", said.trim().lines().last().unwrap_or("nothing"))))
    }

    fn failed(self, cause: &str) -> Error {
        Error::system(format!(
            "cannot install {}: {cause}; check pip and the network, or set ORT_DYLIB_PATH to an ONNX Runtime library",
            self.requirement()
        ))
    }
}

fn cache() -> Option<PathBuf> {
    let users = || {
        let home = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
        variable(if cfg!(windows) { "LOCALAPPDATA" } else { "XDG_CACHE_HOME" })
            .or_else(|| Some(std::env::home_dir()?.join(home)))
    };
    path::absolute(variable("LOCKSTEP_CACHE").or_else(|| Some(users()?.join("lockstep")))?).ok()
}
