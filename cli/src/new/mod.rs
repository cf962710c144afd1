//! `lockstep new`.

mod libraries;
mod source;
mod template;

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use lockstep_runtime::{Error, Result};

use self::{
    source::{Source, VENDORED},
    template::{TEMPLATES, Template},
};
use crate::base::output::Output;

/// Names that Cargo refuses for a binary, or that its dependencies have.
const TAKEN: [&str; 10] = [
    "build",
    "deps",
    "examples",
    "incremental",
    "lockstep-actors",
    "lockstep-cli",
    "lockstep-macros",
    "lockstep-models",
    "lockstep-process-macro",
    "lockstep-runtime",
];

/// Start a project of your own from a template
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep new rumour && cd rumour && cargo run -- run rumour
  lockstep new rumour --template js && lockstep run scene --set dir=rumour --serve
  lockstep new rumour --source ../lockstep")]
pub(crate) struct New {
    /// The folder to make, whose name the crate and its world take
    name: PathBuf,
    /// What to start from
    #[arg(long, value_name = "NAME", default_value = TEMPLATES[0].name, value_parser = template::parser())]
    template: &'static Template,
    /// The Lockstep to build against: a folder or a git URL [default: the source of this binary]
    #[arg(long, value_name = "FOLDER|URL")]
    source: Option<String>,
    /// Copy Lockstep's libraries into the crate, as is done anyway when this binary has no checkout
    #[arg(long)]
    vendor: bool,
}

impl New {
    pub fn execute(self, out: &mut Output) -> Result<()> {
        let folder = &self.name;
        let name = crate_name(&self.name)?;
        if folder.exists() && !fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none()) {
            return Err(Error::input(format!("{} already exists; choose another name", folder.display())));
        }
        let fill = |text: &str| text.replace("my-world", name);
        let mut files: Vec<_> = self.template.files.iter().map(|&(path, text)| (path, fill(text))).collect();
        if let Some(needs) = &self.template.needs {
            let source = self.source.as_deref().map_or_else(Source::recorded, Source::named)?;
            let source = if self.vendor { source.vendored()? } else { source };
            for (file, bytes) in source.files() {
                write(&folder.join(VENDORED).join(file), bytes)?;
            }
            files.push(("Cargo.toml", fill(include_str!("manifest.toml")) + &source.dependencies(needs)));
            files.push((".gitignore", "/target\n".to_owned()));
            files.extend(source.lock_file().map(|text| ("Cargo.lock", text)));
        } else if self.source.is_some() || self.vendor {
            return Err(Error::input(format!(
                "the template {} is no crate; leave out --source and --vendor",
                self.template.name
            )));
        }
        files.iter().try_for_each(|(file, text)| write(&folder.join(file), text.as_bytes()))?;
        writeln!(out, "Created {}, with its world in {}. In that folder, try:\n", folder.display(), files[0].0)?;
        self.template.commands.iter().try_for_each(|command| writeln!(out, "  {}", fill(command)))
    }
}

/// The crate's folder was empty, so nothing is replaced.
fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = path.parent().expect("it is in the crate's folder");
    let create = || fs::create_dir_all(folder).and_then(|()| fs::File::create_new(path)?.write_all(bytes));
    create().map_err(|cause| Error::writing(path, &cause))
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
