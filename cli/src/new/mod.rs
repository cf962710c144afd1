//! `lockstep new`.

mod source;

use std::{
    fs,
    path::{Path, PathBuf},
};

use lockstep_runtime::{Error, Result, files::FileSet};

use self::source::Source;
use crate::base::output::Output;

/// Names that Cargo refuses for a binary, or that its dependencies have.
const TAKEN: [&str; 8] = [
    "build",
    "deps",
    "examples",
    "incremental",
    "lockstep-cli",
    "lockstep-macros",
    "lockstep-models",
    "lockstep-runtime",
];

/// Start a crate with one world, one test and every command
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep new rumour && cd rumour && cargo run -- run rumour
  lockstep new rumour --source ../lockstep")]
pub(crate) struct New {
    /// The folder to make, whose name the crate and its world take
    name: PathBuf,
    /// The Lockstep to build against: a folder or a git URL [default: the source of this binary]
    #[arg(long, value_name = "FOLDER|URL")]
    source: Option<String>,
}

impl New {
    pub fn execute(self, out: &mut Output) -> Result<()> {
        let folder = &self.name;
        let name = crate_name(&self.name)?;
        if folder.exists() && !fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none()) {
            return Err(Error::input(format!("{} already exists; choose another name", folder.display())));
        }
        let source = self.source.as_deref().map_or_else(Source::recorded, Source::named)?;
        let fill = |template: &str| template.replace("my-world", name);
        let mut files = vec![
            ("Cargo.toml", fill(include_str!("manifest.toml")) + &source.dependencies()),
            ("src/main.rs", fill(include_str!("main.rs"))),
            (".gitignore", "/target\n".to_owned()),
        ];
        files.extend(source.lock_file().map(|text| ("Cargo.lock", text)));
        fs::create_dir_all(folder.join("src")).map_err(|cause| Error::writing(folder, &cause))?;
        let outputs = FileSet::default();
        for (file, text) in files {
            outputs.lock_output("new", &folder.join(file))?.replace(text.as_bytes())?;
        }
        writeln!(out, "Created {}, with its world in src/main.rs. In that folder, try:\n", folder.display())?;
        writeln!(out, "  cargo test\n  cargo run -- run {name} --plot {name}.svg\n  cargo run -- --help")
    }
}

fn crate_name(folder: &Path) -> Result<&str> {
    let name = folder.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    let is_allowed = |character: char| character.is_ascii_alphanumeric() || matches!(character, '-' | '_');
    if !name.starts_with(|first: char| first.is_ascii_alphabetic()) || !name.chars().all(is_allowed) {
        let folder = folder.display();
        return Err(Error::input(format!(
            "\"{folder}\" cannot name a crate; start with a letter, and use only a-z, digits, - and _"
        )));
    }
    if TAKEN.contains(&name.replace('_', "-").as_str()) {
        return Err(Error::input(format!("Cargo or Lockstep already uses the name {name:?}; choose another")));
    }
    Ok(name)
}
