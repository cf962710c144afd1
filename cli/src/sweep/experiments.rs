//! HASH's `experiments.json`.

use std::path::{Path, PathBuf};

use lockstep_runtime::{
    Error, Result,
    params::{Kind, Schema, Values, unknown},
    text,
};
use serde_json::Value;

use super::{
    limit::check_count,
    plan::{Point, along, product},
    spread::{DISTRIBUTIONS, Field},
};
use crate::params_file::{json_line_of, located};

const KINDS: [&str; 8] =
    ["values", "linspace", "arange", "monte-carlo", "meshgrid", "group", "multiparameter", "optimization"];
const DEEPEST: usize = 32;

#[derive(clap::Args)]
pub(super) struct ExperimentFlags {
    /// Take what to do from a HASH experiments.json
    #[arg(long, value_name = "FILE")]
    experiments: Option<PathBuf>,
    /// The experiment to run, if the file has several
    #[arg(long, value_name = "NAME", requires = "experiments")]
    experiment: Option<String>,
}

impl ExperimentFlags {
    pub fn open(&self) -> Result<Option<File>> {
        self.experiments
            .as_ref()
            .map(|path| File::parse(path, &text::read(path)?, self.experiment.as_deref()))
            .transpose()
    }
}

/// A file of experiments, one of which is chosen.
pub(super) struct File {
    path: PathBuf,
    text: String,
    entries: Values,
    chosen: String,
}

impl File {
    /// Chooses the experiment called `name`, or the only one.
    pub fn parse(path: &Path, bytes: &[u8], name: Option<&str>) -> Result<Self> {
        let text = text::without_comments(&text::decode(path, bytes)?);
        let mut entries: Values = text::json(path, text.as_bytes())?;
        // Beside the experiments stand settings such as `max_sims_in_parallel`.
        entries.retain(|_, entry| entry.is_object());
        let names: Vec<_> = entries.keys().map(String::as_str).collect();
        let chosen = match (name, names.as_slice()) {
            (_, []) => return Err(located(path, None, "there are no experiments in it")),
            (Some(name), _) if !names.contains(&name) => {
                return Err(unknown("experiment", name, names).context(path.display()));
            }
            (Some(name), _) | (None, &[name]) => name.to_owned(),
            (None, _) => {
                return Err(located(path, None, format!("choose with --experiment, from: {}", names.join(", "))));
            }
        };
        Ok(Self { path: path.to_owned(), text, entries, chosen })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn is_optimization(&self) -> bool {
        self.entries[&self.chosen]["type"] == "optimization"
    }

    /// An error of `read` is given the experiment's name and line.
    pub fn read_chosen<T>(&self, read: impl FnOnce(Entry<'_>) -> Result<T>) -> Result<T> {
        read(Entry(&self.entries[&self.chosen])).map_err(|error| self.refuse(&self.chosen, error))
    }

    pub fn points(&self, schema: &Schema, seed: u64) -> Result<Vec<Point>> {
        Expansion { file: self, schema, seed }.expand(&self.chosen, &[])
    }

    fn refuse(&self, name: &str, error: Error) -> Error {
        located(&self.path, json_line_of(name, &self.text), format!("experiment {name:?}: {error}"))
    }
}

struct Expansion<'a> {
    file: &'a File,
    schema: &'a Schema,
    seed: u64,
}

impl Expansion<'_> {
    fn expand(&self, name: &str, parents: &[&str]) -> Result<Vec<Point>> {
        let Some(entry) = self.file.entries.get(name).map(Entry) else {
            let error = unknown("experiment", name, self.file.entries.keys().map(String::as_str));
            return Err(self.file.refuse(parents.last().unwrap_or(&name), error));
        };
        let here = |error| self.file.refuse(name, error);
        if parents.contains(&name) || parents.len() == DEEPEST {
            return Err(here(Error::input(format!("it runs itself, or nests deeper than {DEEPEST}"))));
        }
        let mut points = match entry.text(&["type"]).map_err(here)? {
            kind @ ("group" | "multiparameter") => {
                let parents = [parents, &[name]].concat();
                let mut points = Vec::new();
                for part in entry.runs().map_err(here)? {
                    let part = self.expand(part, &parents)?;
                    if kind == "group" || points.is_empty() {
                        points.extend(part);
                        check_count(points.len() as f64).map_err(here)?;
                    } else {
                        points = product(&points, &part).map_err(here)?;
                    }
                }
                points
            }
            kind => self.expand_simple(kind, entry).map_err(here)?,
        };
        if entry.0.get("steps").is_some() {
            let ticks = entry.count("steps").map_err(here)?;
            points.iter_mut().for_each(|point| point.ticks = Some(ticks));
        }
        Ok(points)
    }

    fn expand_simple(&self, kind: &str, entry: Entry<'_>) -> Result<Vec<Point>> {
        let vary = |names: &[&str], values: &dyn Fn(Field<'_>) -> Result<Vec<Value>>| {
            let key = key_of(entry.text(names)?, self.schema);
            along(&key, values(Field::new(self.schema, &key)?)?)
        };
        let start = || entry.number("start");
        let stop = || entry.number("stop");
        match kind {
            "values" => vary(&["field"], &|_| entry.get(&["values"], "a list", Value::as_array).cloned()),
            "linspace" => vary(&["field"], &|field| field.linspace(start()?, stop()?, entry.number("samples")?)),
            "arange" => vary(&["field"], &|field| field.range(start()?, stop()?, entry.number("increment")?)),
            "monte-carlo" => vary(&["field"], &|field| {
                let distribution = entry.text(&["distribution"])?;
                let names =
                    DISTRIBUTIONS.iter().filter(|(name, _)| *name == distribution).flat_map(|(_, names)| *names);
                // HASH takes 1 for an argument that is left out.
                let arguments = names.map(|name| entry.0.get(name).map_or(Ok(1.0), |_| entry.number(name)));
                let arguments = arguments.collect::<Result<Vec<_>>>()?;
                field.sample(distribution, &arguments, entry.count("samples")? as usize, self.seed)
            }),
            "meshgrid" => {
                let side = |axis: &str| {
                    let triple = |value| <[f64; 3] as serde::Deserialize>::deserialize(value).ok();
                    let [first, last, count] = entry.get(&[axis], "[start, stop, samples]", triple)?;
                    let names = ["field", "_field", "Field"].map(|end| format!("{axis}{end}"));
                    vary(&names.each_ref().map(String::as_str), &|field| field.linspace(first, last, count))
                };
                product(&side("x")?, &side("y")?)
            }
            "optimization" => {
                Err(Error::input("an optimization cannot be part of another experiment; run it by itself"))
            }
            _ => Err(unknown("type", kind, KINDS)),
        }
    }
}

/// A field is a parameter or, in a world that has HASH's globals, a path into them.
pub(super) fn key_of(field: &str, schema: &Schema) -> String {
    let has_globals = schema.get("globals").is_ok_and(|param| *param.kind() == Kind::Table);
    if has_globals && !field.starts_with("globals.") { format!("globals.{field}") } else { field.to_owned() }
}

#[derive(Clone, Copy)]
pub(super) struct Entry<'a>(&'a Value);

impl<'a> Entry<'a> {
    pub fn new(object: &'a Value) -> Self {
        Self(object)
    }

    pub fn has(self, name: &str) -> bool {
        self.0.get(name).is_some()
    }

    /// The value under the first of `names` that is there.
    pub fn get<T>(self, names: &[&str], what: &str, read: impl Fn(&'a Value) -> Option<T>) -> Result<T> {
        let value = names.iter().find_map(|name| self.0.get(name));
        value.and_then(read).ok_or_else(|| {
            let found = value.map(|value| format!(", not {value}")).unwrap_or_default();
            Error::input(format!("it needs {:?} as {what}{found}", names[0]))
        })
    }

    pub fn text(self, names: &[&str]) -> Result<&'a str> {
        self.get(names, "text", Value::as_str)
    }

    fn number(self, name: &str) -> Result<f64> {
        self.get(&[name], "a number", Value::as_f64)
    }

    pub fn count(self, name: &str) -> Result<u64> {
        let whole = |value: &Value| value.as_f64().filter(|number| *number >= 0.0 && number.fract() == 0.0);
        self.get(&[name], "a whole number", whole).map(|number| number as u64)
    }

    fn runs(self) -> Result<Vec<&'a str>> {
        self.get(&["runs"], "a list of experiments' names", |runs| {
            runs.as_array().filter(|runs| !runs.is_empty())?.iter().map(Value::as_str).collect()
        })
    }
}
