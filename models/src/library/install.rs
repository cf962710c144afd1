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
        format!("{}=={VERSION}", self.package_with_extras())
    }

    /// For platforms that have no wheel of the pinned version.
    fn older_requirement(self) -> String {
        format!("{}>=1.{},<{VERSION}", self.package_with_extras(), ort::MINOR_VERSION)
    }

    /// The extras are CUDA and cuDNN, so that the driver is all that a machine needs.
    fn package_with_extras(self) -> String {
        format!("{}{}", self.package(), if self == Self::Gpu { "[cuda,cudnn]" } else { "" })
    }

    /// The cache's folders that may hold this wheel's libraries. The first is where it is installed, and a second
    /// is where it once was without its extras.
    pub(super) fn folders(self) -> Vec<PathBuf> {
        let Some(cache) = cache() else { return Vec::new() };
        let bare = (self == Self::Gpu).then(|| cache.join(format!("{}-{VERSION}", self.package())));
        [self.home(&cache)].into_iter().chain(bare).map(|home| libraries(&home)).collect()
    }

    fn home(self, cache: &Path) -> PathBuf {
        cache.join(format!("{}-{VERSION}{}", self.package(), if self == Self::Gpu { "-cuda" } else { "" }))
    }

    /// Returns the library. Processes take turns, and the folder appears whole or not at all.
    pub(super) fn install(self) -> Result<PathBuf> {
        let Some(cache) = cache() else {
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
        let home = self.home(&cache);
        let folder = libraries(&home);
        if let Some(library) = find::library_in(&folder) {
            return Ok(library);
        }

        let size = if self == Self::Gpu { " (2.5 GB with CUDA and cuDNN)" } else { "" };
        tracing::info!("ONNX Runtime was not found; installing {} into {}{size}", self.requirement(), home.display());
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
        let install = |requirement: String| {
            let output = command(pip)
                .args(["install", "--quiet", "--disable-pip-version-check", "--no-input", "--no-user", "--no-compile"])
                // The extras are dependencies.
                .args((self == Self::Cpu).then_some("--no-deps"))
                .args(["--only-binary", ":all:", "--python-version", WHEEL_PYTHON, "--target", "wheel"])
                .arg(requirement)
                .env("PIP_REQUIRE_VIRTUALENV", "0")
                .output()
                .map_err(|cause| cause.to_string())?;
            if output.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&output.stderr).into_owned()) }
        };
        let Err(said) = install(self.requirement()) else { return Ok(()) };
        if said.contains("No matching distribution") && install(self.older_requirement()).is_ok() {
            tracing::warn!("this platform has no wheel of ONNX Runtime {VERSION}, so an older one was installed");
            return Ok(());
        }
        Err(self.failed(&format!("pip said `{}`", said.trim().lines().last().unwrap_or("nothing"))))
    }

    fn failed(self, cause: &str) -> Error {
        Error::system(format!(
            "cannot install {}: {cause}; check pip and the network, or set ORT_DYLIB_PATH to an ONNX Runtime library",
            self.requirement()
        ))
    }
}

fn libraries(home: &Path) -> PathBuf {
    home.join("onnxruntime").join("capi")
}

fn cache() -> Option<PathBuf> {
    let users = || {
        let home = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
        variable(if cfg!(windows) { "LOCALAPPDATA" } else { "XDG_CACHE_HOME" })
            .or_else(|| Some(std::env::home_dir()?.join(home)))
    };
    path::absolute(variable("LOCKSTEP_CACHE").or_else(|| Some(users()?.join("lockstep")))?).ok()
}
