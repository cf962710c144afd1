//! `lockstep new`.

mod source;
mod template;

use std::{
    fs,
    path::{Path, PathBuf},
};

use lockstep_runtime::{Error, Result, files::FileSet};

use self::{
    source::Source,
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
            files.push(("Cargo.toml", fill(include_str!("manifest.toml")) + &source.dependencies(needs)));
            files.push((".gitignore", "/target\n".to_owned()));
            files.extend(source.lock_file().map(|text| ("Cargo.lock", text)));
        } else if self.source.is_some() {
            return Err(Error::input(format!("the template {} is no crate; leave out --source", self.template.name)));
        }
        let outputs = FileSet::default();
        for (file, text) in &files {
            let path = folder.join(file);
            fs::create_dir_all(path.parent().unwrap_or(folder)).map_err(|cause| Error::writing(folder, &cause))?;
            outputs.lock_output("new", &path)?.replace(text.as_bytes())?;
        }
        writeln!(out, "Created {}, with its world in {}. In that folder, try:\n", folder.display(), files[0].0)?;
        self.template.commands.iter().try_for_each(|command| writeln!(out, "  {}", fill(command)))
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
