//! Where a new crate gets Lockstep from.

use std::{
    fs,
    path::{Path, PathBuf},
};

use lockstep_runtime::{Error, Result};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const PACKAGES: [&str; 4] = ["lockstep-cli", "lockstep-runtime", "lockstep-macros", "lockstep-models"];

pub(super) enum Source {
    /// A copy of the repository.
    Workspace(PathBuf),
    /// The folders of unpacked packages, in the order of `PACKAGES`. They name each other by version alone.
    Packages(Vec<PathBuf>),
    Git(String),
    Registry,
}

impl Source {
    /// The source that this binary was built from.
    pub fn recorded() -> Result<Self> {
        let package = Path::new(env!("CARGO_MANIFEST_DIR"));
        let above = package.parent().unwrap_or(package);
        if above.parent().is_some_and(|folder| folder.ends_with("registry/src")) {
            return Ok(Self::Registry);
        }
        Self::in_folder(above).ok_or_else(|| {
            let above = above.display();
            Error::input(format!(
                "this binary's source is no longer in {above}; name a copy or a git URL with --source"
            ))
        })
    }

    pub fn named(name: &str) -> Result<Self> {
        if name.contains("://") {
            return Ok(Self::Git(name.to_owned()));
        }
        let folder = fs::canonicalize(name).map_err(|cause| Error::reading(name.as_ref(), &cause))?;
        Self::in_folder(&folder).ok_or_else(|| {
            Error::input(format!("{name} holds no Lockstep; name the top of its repository, or a URL with ://"))
        })
    }

    fn in_folder(folder: &Path) -> Option<Self> {
        let has_manifest = |package: &PathBuf| package.join("Cargo.toml").is_file();
        if ["cli", "runtime", "runtime/macros"].iter().all(|package| has_manifest(&folder.join(package))) {
            return Some(Self::Workspace(folder.to_owned()));
        }
        let find =
            |name: &&str| [folder.join(format!("{name}-{VERSION}")), folder.join(name)].into_iter().find(has_manifest);
        PACKAGES.iter().map(find).collect::<Option<_>>().map(Self::Packages)
    }

    /// The end of the new crate's manifest.
    pub fn dependencies(&self) -> String {
        let path = |folder: &Path| format!("path = {}", quoted(&folder.to_string_lossy()));
        let [cli, runtime] = ["cli", "runtime"].map(|package| match self {
            Self::Workspace(top) => path(&top.join(package)),
            Self::Git(url) => format!("git = {}", quoted(url)),
            Self::Packages(_) | Self::Registry => format!("version = \"{VERSION}\""),
        });
        let mut text = format!(
            "lockstep-cli = {{ {cli}, default-features = false, features = [\"plot\", \"redis\", \"web\"] }}\n\
             lockstep-runtime = {{ {runtime} }}\n"
        );
        if let Self::Packages(folders) = self {
            text += "\n[patch.crates-io]\n";
            text.extend(
                PACKAGES.iter().zip(folders).map(|(name, folder)| format!("{name} = {{ {} }}\n", path(folder))),
            );
        }
        text
    }

    /// The versions that Lockstep was tested with. Cargo drops those that the new crate does not need.
    pub fn lock_file(&self) -> Option<String> {
        let folder = match self {
            Self::Workspace(top) => top,
            Self::Packages(folders) => &folders[0],
            Self::Git(_) | Self::Registry => return None,
        };
        fs::read_to_string(folder.join("Cargo.lock")).ok()
    }
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}
