//! The flags that say what to run: a world, its parameters, a seed and a last tick.

use std::path::PathBuf;

use lockstep_runtime::{
    Blueprint, Checkpoint, Error, Options, Result,
    files::FileSet,
    params::{Kind, Schema, Values},
    text,
    time::When,
};

use crate::{base::catalog::Catalog, params_file};

#[derive(clap::Args)]
pub(crate) struct Choice {
    /// The world, one of those that `worlds` lists
    pub world: Option<String>,
    /// Stop after tick N or, in a world with a calendar, at a time: 8h, 2028-02-14T18:00 [default: the world's own last]
    #[arg(long, value_name = "N", value_parser = super::time::when)]
    pub ticks: Option<When>,
    /// The seed of all random streams [default: 0]
    #[arg(long, value_name = "S")]
    pub seed: Option<u64>,
    /// Set a parameter, on top of --params
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    pub set: Vec<(String, String)>,
    /// Read parameters from JSON, TOML or YAML; a later file goes on top
    #[arg(long, value_name = "FILE")]
    params: Vec<PathBuf>,
    /// The ONNX model that drives the world; short for --set model=FILE
    #[arg(long, value_name = "FILE")]
    model: Option<String>,
}

impl Choice {
    pub fn blueprint(&self, catalog: &Catalog) -> Result<Blueprint> {
        catalog.blueprint(self.world.as_deref())
    }

    /// The parameters that were given, checked.
    pub fn values(&self, world: &Blueprint) -> Result<Values> {
        self.on_top_of(Values::new(), world)
    }

    /// The same, on top of other values.
    pub fn on_top_of(&self, mut values: Values, world: &Blueprint) -> Result<Values> {
        let schema = world.schema();
        for path in &self.params {
            params_file::apply(path, &text::read(path)?, &schema, &mut values)?;
        }
        if let Some(model) = &self.model {
            let refusal = |_| Error::input(format!("{} uses no model; leave out --model", world.name()));
            schema.get("model").map_err(refusal)?;
            schema.set_text(&mut values, "model", model)?;
        }
        self.set.iter().try_for_each(|(key, text)| schema.set_text(&mut values, key, text))?;
        let keys = self.model.iter().map(|_| "model").chain(self.set.iter().map(|(key, _)| key.as_str()));
        params_file::warn_of_replaced("the command line", keys);
        Ok(values)
    }

    /// The world to resume. The flags may repeat a checkpoint's parameters, but not change them.
    /// `has_what_if` says that the command has a flag for that.
    pub fn blueprint_for(&self, checkpoint: &Checkpoint, catalog: &Catalog, has_what_if: bool) -> Result<Blueprint> {
        let world = catalog.blueprint(self.world.as_deref().or(Some(checkpoint.world())))?;
        let saved = checkpoint.params();
        if world.name() == checkpoint.world() {
            let asked = self.on_top_of(saved.clone(), &world)?;
            if let Some((key, value)) = asked.iter().find(|&(key, value)| saved.get(key) != Some(value)) {
                let saved = saved.get(key).unwrap_or_default();
                let can_change = has_what_if && world.schema().check_what_if(key).is_ok();
                let what_if =
                    if can_change { format!(" go on with another by --what-if {key}=VALUE,") } else { String::new() };
                return Err(Error::input(format!(
                    "a resumed run keeps its parameters, and {key} is {saved} in the checkpoint, not {value}; \
                     leave it out,{what_if} or start a new run"
                )));
            }
        }
        Ok(world)
    }

    pub fn options(&self, mut options: Options) -> Options {
        if let Some(seed) = self.seed {
            options = options.seed(seed);
        }
        if let Some(end) = self.ticks {
            options = options.until(end);
        }
        options
    }

    /// A set of files, to which a world adds what it opens. It starts with those that the flags and `values` name,
    /// which a world might read by means of its own, and with the program.
    pub fn inputs(&self, schema: &Schema, values: &Values) -> Result<FileSet> {
        let files = FileSet::default();
        let mut named = self.params.iter().cloned().chain(paths_in(schema, values)).chain(std::env::current_exe());
        named.try_for_each(|path| files.add_input(&path))?;
        Ok(files)
    }
}

/// The values of the parameters that are paths.
pub(crate) fn paths_in<'a>(schema: &'a Schema, values: &'a Values) -> impl Iterator<Item = PathBuf> {
    let paths = schema.iter().filter(|param| *param.kind().element() == Kind::Path);
    let given = paths.filter_map(|param| values.get(param.name()));
    let singles = given.flat_map(|value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
    singles.filter_map(|value| value.as_str().map(PathBuf::from))
}

pub(crate) fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("write it as KEY=VALUE, as in agents=100")?;
    Ok((key.trim().to_owned(), value.to_owned()))
}
