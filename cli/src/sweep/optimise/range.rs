//! The values among which a search chooses for one parameter.

use lockstep_runtime::{
    Error, Result,
    params::{Kind, Schema, Values},
    time::Units,
};
use serde_json::Value;

use super::search::Axis;
use crate::base::expression::Quantity;
use crate::sweep::spread::{Field, Variation, number, tidy};

/// A range of real numbers is searched in so many steps, which keeps its values short.
const STEPS: u64 = 100_000;
/// Beyond it, a float does not tell all whole numbers apart.
const LARGEST_WHOLE: f64 = 9e15;

#[derive(Clone, Debug)]
enum Levels {
    Listed(Vec<Value>),
    Whole { low: i64, high: i64 },
    Real { low: f64, high: f64, is_logarithmic: bool, form: Form },
}

/// What a real number is made into.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Number,
    Whole,
    Seconds,
}

#[derive(Clone, Debug)]
pub(in crate::sweep) struct Range {
    key: String,
    levels: Levels,
}

impl Range {
    /// Reads what follows `--vary KEY=`.
    pub fn read(schema: &Schema, key: &str, text: &str) -> Result<Self> {
        let text = text.trim();
        let field = Field::new(schema, key)?;
        let kind = schema.get(key)?.kind().element();
        let is_numeric = matches!(kind, Kind::Integer { .. } | Kind::Float | Kind::Table | Kind::Duration);
        let call = text.strip_suffix(')').and_then(|call| call.split_once('('));
        let ends = match call.map(|(name, arguments)| (name.trim(), arguments)) {
            Some((name @ ("uniform" | "log-uniform"), arguments)) => {
                Some(arguments.split_once(',').ok_or_else(|| Error::input(format!("write {name}(low, high)")))?)
            }
            _ => text.split_once("..").filter(|_| !text.contains([',', ':', '"'])),
        };
        let Some((first, last)) = ends.filter(|_| is_numeric) else {
            return match field.read(text, 1, 0)? {
                Variation::Grid(values) => Self::listed(schema, key, values),
                Variation::Samples(_) => Err(Error::input("a search needs ends; use uniform(low, high)")),
            };
        };
        field.check_thousands(text)?;
        let end = |text: &str| match text.trim().parse() {
            Ok(duration) if *kind == Kind::Duration && number(text).is_err() => Ok(Quantity::duration(duration)),
            _ => number(text).map(Quantity::plain),
        };
        let ends = [end(first)?, end(last.trim_start_matches('='))?];
        if text.starts_with("log-uniform") {
            return Self::between(schema, key, ends, true);
        }
        if call.is_some() || ends.iter().any(|end| end.is_duration()) || text.replacen("..", "", 1).contains('.') {
            return Self::between(schema, key, ends, false);
        }
        if *kind == Kind::Float {
            tracing::warn!("{key}={text} tries whole numbers only; uniform({first},{last}) tries all between");
        }
        Self::whole(schema, key, ends.map(|end| end.number))
    }

    pub fn listed(schema: &Schema, key: &str, given: Vec<Value>) -> Result<Self> {
        let param = schema.get(key)?;
        let checked =
            given.iter().map(|value| if param.name() == key { param.check(value) } else { Ok(value.clone()) });
        let mut values = checked.collect::<Result<Vec<_>>>()?;
        let mut seen = std::collections::HashSet::new();
        values.retain(|value| seen.insert(value.clone()));
        if let Some(mut placed) =
            values.iter().map(|value| Some((place(value)?, value.clone()))).collect::<Option<Vec<_>>>()
        {
            placed.sort_by(|a, b| a.0.total_cmp(&b.0));
            values = placed.into_iter().map(|(_, value)| value).collect();
        }
        if values.is_empty() {
            return Err(Error::input(format!("{key} is given no values")));
        }
        Ok(Self { key: key.to_owned(), levels: Levels::Listed(values) })
    }

    /// The whole numbers between two ends.
    pub fn whole(schema: &Schema, key: &str, [first, last]: [f64; 2]) -> Result<Self> {
        let low = first.min(last).ceil();
        let high = first.max(last).floor();
        if low > high || low < -LARGEST_WHOLE || high > LARGEST_WHOLE {
            return Err(Error::input(format!(
                "give ends within ±{LARGEST_WHOLE:e} that have a whole number between them"
            )));
        }
        Self { key: key.to_owned(), levels: Levels::Whole { low: low as i64, high: high as i64 } }.checked(schema)
    }

    /// All values of the parameter's type between two ends.
    pub fn between(schema: &Schema, key: &str, [first, last]: [Quantity; 2], is_logarithmic: bool) -> Result<Self> {
        let mut low = first.number.min(last.number);
        let mut high = first.number.max(last.number);
        let form = match schema.get(key)?.kind().element() {
            Kind::Integer { .. } if !is_logarithmic => return Self::whole(schema, key, [low, high]),
            Kind::Integer { .. } => {
                Self::whole(schema, key, [low, high])?;
                low = low.ceil();
                high = high.floor();
                Form::Whole
            }
            _ if first.is_duration() != last.is_duration() => return Err(Error::input("give both ends a unit")),
            _ if first.is_duration() => Form::Seconds,
            _ => Form::Number,
        };
        if is_logarithmic && low <= 0.0 {
            return Err(Error::input("the ends of a log-uniform range must be above 0"));
        }
        Self { key: key.to_owned(), levels: Levels::Real { low, high, is_logarithmic, form } }.checked(schema)
    }

    /// Refuses a range that reaches beyond what its parameter allows. A real one may touch an open bound.
    fn checked(self, schema: &Schema) -> Result<Self> {
        let last = self.axis().levels - 1;
        let inside = u64::from(matches!(self.levels, Levels::Real { .. })).min(last);
        let check = |level| schema.set(&mut Values::new(), &self.key, &self.value(level));
        for (end, next) in [(0, inside), (last, last - inside)] {
            check(next).or_else(|_| check(end))?;
        }
        Ok(self)
    }

    pub fn key(&self) -> &str {
        &self.key
    }

    /// The values that were given one by one.
    pub fn listed_values(&self) -> &[Value] {
        if let Levels::Listed(values) = &self.levels { values } else { &[] }
    }

    pub fn is_logarithmic(&self) -> bool {
        matches!(self.levels, Levels::Real { is_logarithmic: true, .. })
    }

    pub fn axis(&self) -> Axis {
        let levels = match self.levels {
            Levels::Listed(ref values) => values.len() as u64,
            Levels::Whole { low, high } => high.abs_diff(low) + 1,
            Levels::Real { low, high, .. } if low == high => 1,
            Levels::Real { .. } => STEPS + 1,
        };
        Axis { levels, is_ordered: self.listed_values().iter().all(|value| place(value).is_some()) }
    }

    pub fn value(&self, level: u64) -> Value {
        let (low, high, is_logarithmic, form) = match self.levels {
            Levels::Listed(ref values) => return values[level as usize].clone(),
            Levels::Whole { low, .. } => return (low + level as i64).into(),
            Levels::Real { low, high, is_logarithmic, form } => (low, high, is_logarithmic, form),
        };
        let share = level as f64 / STEPS as f64;
        let number = if is_logarithmic {
            let number = (low.ln() * (1.0 - share) + high.ln() * share).exp();
            format!("{number:.5e}").parse().unwrap_or(number)
        } else {
            tidy(low * (1.0 - share) + high * share, low.abs().max(high.abs()))
        };
        match form {
            Form::Number => number.clamp(low, high).into(),
            Form::Whole => (number.round().clamp(low, high) as i64).into(),
            Form::Seconds => {
                // Whole seconds where the range is long enough, since a world takes only whole ticks.
                let step =
                    10f64.powf(((if is_logarithmic { number } else { high - low }) / 100.0).log10().floor().min(0.0));
                ((number / step).round() * step).clamp(low, high).seconds().to_string().into()
            }
        }
    }
}

/// Where a number or a duration lies on an axis.
pub(super) fn place(value: &Value) -> Option<f64> {
    Quantity::of(value).filter(|_| !value.is_boolean()).map(|quantity| quantity.number)
}
