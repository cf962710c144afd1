//! An `optimization` in HASH's `experiments.json`.

use lockstep_runtime::{
    Error, Result,
    params::{Kind, Schema},
};
use serde_json::Value;

use super::{goal::Objective, range::Range};
use crate::base::expression::{Expression, Quantity};
use crate::sweep::{
    experiments::{Entry, File, key_of},
    spread::number,
};

pub(super) struct Optimization {
    pub objective: Objective,
    pub ranges: Vec<Range>,
    pub runs: u64,
    /// Every run is scored there. None is cut short, so `minSteps` is always met.
    pub ticks: Option<u64>,
}

impl Optimization {
    pub fn of(file: &File, schema: &Schema) -> Result<Self> {
        file.read_chosen(|entry| match file.is_optimization() {
            true => Self::read(entry, schema),
            false => Err(Error::input("it is no optimization; run it with `sweep`")),
        })
    }

    fn read(entry: Entry<'_>, schema: &Schema) -> Result<Self> {
        let metric = Expression::of_name(entry.text(&["metricName"])?);
        let objective = match entry.text(&["metricObjective"])? {
            "min" => Objective::Minimise(metric),
            "max" => Objective::Maximise(metric),
            other => return Err(Error::input(format!("it needs \"metricObjective\" as min or max, not {other:?}"))),
        };
        let fields =
            entry.get(&["fields"], "a list of objects", |fields| fields.as_array().filter(|it| !it.is_empty()))?;
        let steps = ["maxSteps", "steps", "minSteps"].into_iter().find(|name| entry.has(name));
        Ok(Self {
            objective,
            ranges: fields.iter().map(|field| range(Entry::new(field), schema)).collect::<Result<_>>()?,
            runs: entry.count("maxRuns")?,
            ticks: steps.map(|name| entry.count(name)).transpose()?,
        })
    }
}

fn range(field: Entry<'_>, schema: &Schema) -> Result<Range> {
    let name = field.text(&["name"])?;
    let key = key_of(name, schema);
    let read = || {
        if field.has("values") {
            return Range::listed(schema, &key, field.get(&["values"], "a list", Value::as_array)?.clone());
        }
        let text = field.text(&["range"])?;
        let mut splits = text.match_indices('-').map(|(at, _)| [&text[..at], &text[at + 1..]]);
        let ends = splits.find_map(|[low, high]| Some([number(low).ok()?, number(high).ok()?]));
        let ends = ends.ok_or_else(|| Error::input(format!("write its range like \"0.5-2\", not {text:?}")))?;
        // A global has no type to tell whether it takes fractions.
        if *schema.get(&key)?.kind() == Kind::Table
            && !text.contains(['.', 'e', 'E'])
            && (ends[1] - ends[0]).abs() > 1.0
        {
            tracing::warn!("{name} takes the whole numbers in {text:?}; give an end a decimal point for all between");
            return Range::whole(schema, &key, ends);
        }
        Range::between(schema, &key, ends.map(Quantity::plain), false)
    };
    read().map_err(|error| error.context(name))
}
