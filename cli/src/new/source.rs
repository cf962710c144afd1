//! Where a new crate gets Lockstep from.

use std::{
    borrow::Cow,
    fs,
    path::{Path, PathBuf},
};

use lockstep_runtime::{Error, Result};

use super::{libraries, template::Needs};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const PACKAGES: [&str; 4] = ["lockstep-cli", "lockstep-runtime", "lockstep-macros", "lockstep-models"];

/// Packages that an older copy of the source may lack.
const OPTIONAL_PACKAGES: [&str; 2] = ["lockstep-actors", "lockstep-process-macro"];

/// Where a crate keeps its own copy. `manifest.toml` keeps that out of its workspace.
pub(super) const VENDORED: &str = "vendor/lockstep";

/// Empty without the feature `bundled-source`.
const BUNDLED: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/bundled.rs"));

/// A path from the top of the repository, and what is in it.
type File = (String, Cow<'static, [u8]>);

pub(super) enum Source {
    /// Files to copy into the crate, as they have no lasting place on this machine.
    Vendored(Vec<File>),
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
        if !BUNDLED.is_empty() {
            return Ok(Self::Vendored(BUNDLED.iter().map(|&(path, bytes)| (path.to_owned(), bytes.into())).collect()));
        }
        let package = Path::new(env!("CARGO_MANIFEST_DIR"));
        let above = package.parent().unwrap_or(package);
        if above.parent().is_some_and(|folder| folder.ends_with("registry/src")) {
            return Ok(Self::Registry);
        }
        let source = Self::in_folder(above).ok_or_else(|| {
            let above = above.display();
            Error::input(format!(
                "this binary's source is no longer in {above}; name a copy or a git URL with --source"
            ))
        })?;
        // Cargo deletes the checkouts of `cargo install --git` after a while.
        let is_cached = above.ancestors().nth(2).is_some_and(|folder| folder.ends_with("git/checkouts"));
        if is_cached { source.vendored() } else { Ok(source) }
    }

    /// A copy of a repository's libraries.
    pub fn vendored(self) -> Result<Self> {
        match self {
            Self::Workspace(top) => {
                let read = |file: String| fs::read(top.join(&file)).map(|bytes| (file, bytes.into()));
                let files = libraries::files(&top).and_then(|files| files.into_iter().map(read).collect());
                files.map(Self::Vendored).map_err(|cause| Error::reading(&top, &cause))
            }
            Self::Vendored(_) => Ok(self),
            _ => Err(Error::input("--vendor copies from a folder; name the top of a repository with --source")),
        }
    }

    /// Those to put in the crate's folder [`VENDORED`].
    pub fn files(&self) -> &[File] {
        if let Self::Vendored(files) = self { files } else { &[] }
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
            Self::Vendored(_) => format!("path = \"{VENDORED}/{package}\""),
            Self::Workspace(top) => path(&top.join(package)),
            Self::Git(url) => format!("git = {}", quoted(url)),
            Self::Packages(_) | Self::Registry => format!("version = \"{VERSION}\""),
        };
        let features = needs.cli_features;
        let mut text =
            format!("lockstep-cli = {{ {}, default-features = false, features = {features:?} }}\n", place("cli"));
        for package in ["runtime", "actors"].iter().chain(needs.libraries) {
            text += &format!("lockstep-{package} = {{ {} }}\n", place(package));
        }
        if let Self::Packages(packages) = self {
            text += "\n[patch.crates-io]\n";
            for (name, folder) in packages {
                text += &format!("{name} = {{ {} }}\n", path(folder));
            }
        }
        text
    }

    /// The versions that Lockstep was tested with. Cargo drops those that the new crate does not need.
    pub fn lock_file(&self) -> Option<String> {
        let folder = match self {
            Self::Vendored(files) => {
                let (_, bytes) = files.iter().find(|(path, _)| path == "Cargo.lock")?;
                return String::from_utf8(bytes.to_vec()).ok();
            }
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
