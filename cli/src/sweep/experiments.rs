//! HASH's `experiments.json`.

use std::path::Path;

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

const KINDS: [&str; 7] = ["values", "linspace", "arange", "monte-carlo", "meshgrid", "group", "multiparameter"];
const DEEPEST: usize = 32;

/// The points of the experiment called `name`, or of the only one in the file.
pub(super) fn points(path: &Path, bytes: &[u8], name: Option<&str>, schema: &Schema, seed: u64) -> Result<Vec<Point>> {
    let text = text::without_comments(&text::decode(path, bytes)?);
    let mut entries: Values = text::json(path, text.as_bytes())?;
    // Beside the experiments stand settings such as `max_sims_in_parallel`.
    entries.retain(|_, entry| entry.is_object());
    let file = File { path, text: &text, entries: &entries, schema, seed };
    let names: Vec<_> = entries.keys().map(String::as_str).collect();
    match (name, names.as_slice()) {
        (_, []) => Err(located(path, None, "there are no experiments in it")),
        (Some(name), _) | (None, &[name]) => file.expand(name, &[]),
        (None, _) => Err(located(path, None, format!("choose with --experiment, from: {}", names.join(", ")))),
    }
}

struct File<'a> {
    path: &'a Path,
    text: &'a str,
    entries: &'a Values,
    schema: &'a Schema,
    seed: u64,
}

impl File<'_> {
    fn expand(&self, name: &str, parents: &[&str]) -> Result<Vec<Point>> {
        let refuse = |name: &str, error: Error| {
            located(self.path, json_line_of(name, self.text), format!("experiment {name:?}: {error}"))
        };
        let Some(entry) = self.entries.get(name).map(Entry) else {
            let error = unknown("experiment", name, self.entries.keys().map(String::as_str));
            return Err(match parents.last() {
                Some(parent) => refuse(parent, error),
                None => error.context(self.path.display()),
            });
        };
        let here = |error| refuse(name, error);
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
            let key = self.key(entry.text(names)?);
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
                Err(Error::input("optimization is not supported; sweep a grid or random samples instead"))
            }
            _ => Err(unknown("type", kind, KINDS)),
        }
    }

    /// A field is a parameter or, in a world that has HASH's globals, a path into them.
    fn key(&self, field: &str) -> String {
        let has_globals = self.schema.get("globals").is_ok_and(|param| *param.kind() == Kind::Table);
        if has_globals && !field.starts_with("globals.") { format!("globals.{field}") } else { field.to_owned() }
    }
}

#[derive(Clone, Copy)]
struct Entry<'a>(&'a Value);

impl<'a> Entry<'a> {
    /// The value under the first of `names` that is there.
    fn get<T>(self, names: &[&str], what: &str, read: impl Fn(&'a Value) -> Option<T>) -> Result<T> {
        let value = names.iter().find_map(|name| self.0.get(name));
        value.and_then(read).ok_or_else(|| {
            let found = value.map(|value| format!(", not {value}")).unwrap_or_default();
            Error::input(format!("it needs {:?} as {what}{found}", names[0]))
        })
    }

    fn text(self, names: &[&str]) -> Result<&'a str> {
        self.get(names, "text", Value::as_str)
    }

    fn number(self, name: &str) -> Result<f64> {
        self.get(&[name], "a number", Value::as_f64)
    }

    fn count(self, name: &str) -> Result<u64> {
        let whole = |value: &Value| value.as_f64().filter(|number| *number >= 0.0 && number.fract() == 0.0);
        self.get(&[name], "a whole number", whole).map(|number| number as u64)
    }

    fn runs(self) -> Result<Vec<&'a str>> {
        self.get(&["runs"], "a list of experiments' names", |runs| {
            runs.as_array().filter(|runs| !runs.is_empty())?.iter().map(Value::as_str).collect()
        })
    }
}
