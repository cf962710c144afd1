//! Where a new crate gets Lockstep from.

use std::{
    fs,
    path::{Path, PathBuf},
};

use lockstep_runtime::{Error, Result};

use super::template::Needs;

const VERSION: &str = env!("CARGO_PKG_VERSION");
const PACKAGES: [&str; 4] = ["lockstep-cli", "lockstep-runtime", "lockstep-macros", "lockstep-models"];

/// Packages that only some templates need, and that a copy of the source may lack.
const OPTIONAL_PACKAGES: [&str; 2] = ["lockstep-actors", "lockstep-process-macro"];

pub(super) enum Source {
    /// A copy of the repository.
    Workspace(PathBuf),
    /// The names and folders of unpacked packages. They name each other by version alone.
    Packages(Vec<(&'static str, PathBuf)>),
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
        let find = |name: &'static str| {
            let places = [folder.join(format!("{name}-{VERSION}")), folder.join(name)];
            Some((name, places.into_iter().find(has_manifest)?))
        };
        let mut packages: Vec<_> = PACKAGES.into_iter().map(find).collect::<Option<_>>()?;
        packages.extend(OPTIONAL_PACKAGES.into_iter().filter_map(find));
        Some(Self::Packages(packages))
    }

    /// The end of the new crate's manifest.
    pub fn dependencies(&self, needs: &Needs) -> String {
        let path = |folder: &Path| format!("path = {}", quoted(&folder.to_string_lossy()));
        let place = |package: &str| match self {
            Self::Workspace(top) => path(&top.join(package)),
            Self::Git(url) => format!("git = {}", quoted(url)),
            Self::Packages(_) | Self::Registry => format!("version = \"{VERSION}\""),
        };
        let features = needs.cli_features;
        let mut text =
            format!("lockstep-cli = {{ {}, default-features = false, features = {features:?} }}\n", place("cli"));
        for package in ["runtime"].iter().chain(needs.libraries) {
            text += &format!("lockstep-{package} = {{ {} }}\n", place(package));
        }
        if let Self::Packages(packages) = self {
            text += "\n[patch.crates-io]\n";
            // Cargo warns of a patch that nothing uses.
            let is_used = |name: &str| PACKAGES.contains(&name) || needs.libraries.contains(&"actors");
            for (name, folder) in packages.iter().filter(|(name, _)| is_used(name)) {
                text += &format!("{name} = {{ {} }}\n", path(folder));
            }
        }
        text
    }

    /// The versions that Lockstep was tested with. Cargo drops those that the new crate does not need.
    pub fn lock_file(&self) -> Option<String> {
        let folder = match self {
            Self::Workspace(top) => top,
            Self::Packages(packages) => &packages[0].1,
            Self::Git(_) | Self::Registry => return None,
        };
        fs::read_to_string(folder.join("Cargo.lock")).ok()
    }
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}
