//! The points of a sweep.

use lockstep_runtime::{
    Error, Result,
    params::{Schema, Values},
};
use serde_json::Value;

use super::{
    limit::check_count,
    spread::{Field, Variation},
};

/// One setting of the parameters that vary.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Point {
    pub values: Values,
    pub ticks: Option<u64>,
}

/// A point for each value of one parameter.
pub(super) fn along(key: &str, values: Vec<Value>) -> Result<Vec<Point>> {
    if values.is_empty() {
        return Err(Error::input(format!("{key} is given no values")));
    }
    let point = |value| Point { values: Values::from_iter([(key.to_owned(), value)]), ticks: None };
    Ok(values.into_iter().map(point).collect())
}

/// Every pair of an outer and an inner point.
pub(super) fn product(outer: &[Point], inner: &[Point]) -> Result<Vec<Point>> {
    check_count(outer.len() as f64 * inner.len() as f64)?;
    Ok(outer.iter().flat_map(|first| inner.iter().map(move |second| join(first, second))).collect())
}

fn join(first: &Point, second: &Point) -> Point {
    let mut values = first.values.clone();
    values.extend(second.values.clone());
    Point { values, ticks: first.ticks.or(second.ticks) }
}

/// The grid of all lists and ranges in `vary`, times `samples` joint draws of its distributions.
pub(super) fn from_flags(schema: &Schema, vary: &[(String, String)], samples: usize, seed: u64) -> Result<Vec<Point>> {
    let mut grid = vec![Point::default()];
    let mut drawn = Vec::new();
    for (index, (key, text)) in vary.iter().enumerate() {
        if vary[..index].iter().any(|(earlier, _)| earlier == key) {
            return Err(Error::input(format!("--vary names {key} twice; give all its values in one list")));
        }
        let spread = Field::new(schema, key)?.read(text, samples, seed);
        match spread.map_err(|error| error.context(format!("--vary {key}={text}")))? {
            Variation::Grid(values) => grid = product(&grid, &along(key, values)?)?,
            Variation::Samples(values) if drawn.is_empty() => drawn = along(key, values)?,
            Variation::Samples(values) => {
                drawn = drawn.iter().zip(&along(key, values)?).map(|(a, b)| join(a, b)).collect()
            }
        }
    }
    if drawn.is_empty() { Ok(grid) } else { product(&grid, &drawn) }
}
