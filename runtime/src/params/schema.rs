//! What a world's parameters are called and which values they allow.

use std::{
    fmt::Display,
    ops::{
        Bound::{self, Excluded, Included, Unbounded},
        RangeBounds,
    },
};

use serde_json::{Number, Value};

use super::{
    kind::{Kind, ParamType, list_items},
    suggest::{nearest, unknown},
    values::{Values, to_value},
};
use crate::{
    base::error::{Error, Result},
    text::check_ungrouped,
    time::{Duration, Units},
};

/// The description of one parameter.
#[derive(Clone, Debug)]
pub struct Param {
    name: &'static str,
    about: &'static str,
    default: Value,
    kind: Kind,
    range: (Bound<f64>, Bound<f64>),
    choices: Option<&'static [&'static str]>,
    unit: Option<Duration>,
    allows_what_if: bool,
}

impl Param {
    /// A parameter that allows every value of its type.
    pub fn new<T: ParamType>(name: &'static str, about: &'static str, default: &T) -> Self {
        let kind = T::kind();
        let choices = if let Kind::Choice(words) = kind.element() { Some(*words) } else { None };
        let least = if *kind.element() == Kind::Duration { Included(0.0) } else { Unbounded };
        let default = to_value(default).unwrap_or_default();
        Self { name, about, default, kind, range: (least, Unbounded), choices, unit: None, allows_what_if: false }
    }

    /// Allows nothing less than `min`. The bounds of a duration are in seconds, and it is at least 0 without one.
    #[must_use]
    pub fn min(self, min: f64) -> Self {
        Self { range: (Included(min), self.range.1), ..self }
    }

    /// Allows nothing greater than `max`.
    #[must_use]
    pub fn max(self, max: f64) -> Self {
        Self { range: (self.range.0, Included(max)), ..self }
    }

    /// Allows only what is greater than `bound`.
    #[must_use]
    pub fn above(self, bound: f64) -> Self {
        Self { range: (Excluded(bound), self.range.1), ..self }
    }

    /// Allows only what is less than `bound`.
    #[must_use]
    pub fn below(self, bound: f64) -> Self {
        Self { range: (self.range.0, Excluded(bound)), ..self }
    }

    /// Allows only these words.
    #[must_use]
    pub fn choices(self, words: &'static [&'static str]) -> Self {
        Self { choices: Some(words), ..self }
    }

    /// Lets a duration also be a plain number of this unit.
    #[must_use]
    pub fn counting(self, unit: Duration) -> Self {
        Self { unit: Some(unit), ..self }
    }

    /// Lets a [what-if](crate::Blueprint::what_if) change it. That is right if actors read it as they go, or if
    /// [`Builder::send_on_what_if`](crate::Builder::send_on_what_if) tells those that keep a copy.
    #[must_use]
    pub fn what_if(self) -> Self {
        Self { allows_what_if: true, ..self }
    }

    /// Whether a what-if may change it.
    pub fn allows_what_if(&self) -> bool {
        self.allows_what_if
    }

    /// Its name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Its help text.
    pub fn about(&self) -> &'static str {
        self.about
    }

    /// Its value unless one is set.
    pub fn default(&self) -> &Value {
        &self.default
    }

    /// Its type.
    pub fn kind(&self) -> &Kind {
        &self.kind
    }

    /// The values that it allows, in words: "a whole number, at least 1".
    pub fn allowed(&self) -> String {
        self.describe(&self.kind, false)
    }

    /// The value in the form of its type (`1e3` becomes `1000`), or an error that says what is allowed.
    pub fn check(&self, value: &Value) -> Result<Value> {
        self.fit(&self.kind, value).ok_or_else(|| {
            let is_huge = value.as_f64().is_some_and(|number| number > f64::from(i8::MAX));
            let guess = self.choices.zip(value.as_str()).and_then(|(words, word)| nearest(word, words.iter().copied()));
            let guess = guess.map(|word| format!("; did you mean {word:?}?")).unwrap_or_default();
            let allowed = self.describe(&self.kind, is_huge);
            Error::input(format!("{} cannot be {value}: it must be {allowed}{guess}", self.name))
        })
    }

    fn fit(&self, kind: &Kind, value: &Value) -> Option<Value> {
        let in_range = |number: &Number| number.as_f64().is_some_and(|number| self.range.contains(&number));
        match (kind, value) {
            (Kind::Optional(_), Value::Null) | (Kind::Bool, Value::Bool(_)) | (Kind::Table, Value::Object(_)) => {
                Some(value.clone())
            }
            (Kind::Optional(inner), _) => self.fit(inner, value),
            (Kind::List(inner), Value::Array(items)) => items.iter().map(|item| self.fit(inner, item)).collect(),
            (Kind::Float, Value::Number(number)) if in_range(number) => number.as_f64().map(Value::from),
            (&Kind::Integer { min, max }, Value::Number(number)) if in_range(number) => {
                let whole = whole(number).filter(|whole| (min.into()..=max.into()).contains(whole))?;
                Number::from_i128(whole).map(Value::Number)
            }
            (Kind::Duration, Value::String(_) | Value::Number(_)) => {
                let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
                let counted = || Some(self.unit? * text.parse::<f64>().ok()?).filter(|&time| time < Duration::MAX);
                let duration: Duration = text.parse().ok().or_else(counted)?;
                self.range.contains(&(duration / 1.seconds())).then(|| duration.to_string().into())
            }
            (Kind::Text | Kind::Path | Kind::Choice(_), Value::String(word)) => {
                self.choices.is_none_or(|words| words.contains(&word.as_str())).then(|| value.clone())
            }
            _ => None,
        }
    }

    /// The greatest value of an integer type is noise, unless `with_type_limit` says that it may be the trouble.
    fn describe(&self, kind: &Kind, with_type_limit: bool) -> String {
        match kind {
            Kind::Bool => "true or false".into(),
            Kind::Float => format!("a number{}", describe_range(self.range, |limit| limit)),
            Kind::Duration => {
                let plain = self.unit.map(|unit| format!(" (or a number, in units of {unit})")).unwrap_or_default();
                format!("a duration such as 90min or 1.5h{plain}{}", describe_range(self.range, Units::seconds))
            }
            &Kind::Integer { min, max } => {
                let (mut low, mut high) = self.range;
                let is_narrow = max < u64::from(u32::MAX / 2);
                if low == Unbounded && (min == 0 || is_narrow) {
                    low = Included(min as f64);
                }
                if high == Unbounded && (is_narrow || with_type_limit && max <= u64::from(u32::MAX)) {
                    high = Included(max as f64);
                }
                format!("a whole number{}", describe_range((low, high), |limit| limit))
            }
            Kind::Path => "a path".into(),
            Kind::Text | Kind::Choice(_) => {
                self.choices.map_or_else(|| "text".into(), |words| format!("one of {}", words.join(", ")))
            }
            Kind::Table => "a table of values by name".into(),
            Kind::List(inner) => format!("a list, each item {}", self.describe(inner, with_type_limit)),
            Kind::Optional(inner) => format!("{}, or none", self.describe(inner, with_type_limit)),
        }
    }
}

/// A float counts only while every whole number near it is exact.
fn whole(number: &Number) -> Option<i128> {
    const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    let exact = |float: &f64| float.fract() == 0.0 && float.abs() <= EXACT;
    number.as_i128().or_else(|| number.as_f64().filter(exact).map(|float| float as i128))
}

fn describe_range<T: Display>(range: (Bound<f64>, Bound<f64>), shown: fn(f64) -> T) -> String {
    let side = |bound: Bound<f64>, included: &str, excluded: &str| match bound {
        Included(limit) => Some(format!("{included} {}", shown(limit))),
        Excluded(limit) => Some(format!("{excluded} {}", shown(limit))),
        Unbounded => None,
    };
    match (range, side(range.0, "at least", "above"), side(range.1, "at most", "below")) {
        ((Included(min), Included(max)), ..) => format!(" from {} to {}", shown(min), shown(max)),
        (_, Some(low), Some(high)) => format!(", {low} and {high}"),
        (_, Some(only), None) | (_, None, Some(only)) => format!(", {only}"),
        (_, None, None) => String::new(),
    }
}

/// A fraction is seldom typed as `1.200`, and a thousand and two hundred often is.
fn warn_of_thousands(key: &str, kind: &Kind, text: &str) {
    let takes_fractions = matches!(kind.element(), Kind::Float | Kind::Table);
    for item in list_items(text).filter(|item| takes_fractions && item.ends_with('0')) {
        if let Err(ambiguity) = check_ungrouped(item) {
            tracing::warn!("{key}: {ambiguity}; the point was read as a decimal point");
        }
    }
}

/// The parameters of one world, in the order of their declaration.
#[derive(Clone, Debug, Default)]
pub struct Schema(Vec<Param>);

impl Schema {
    /// A schema of these parameters.
    pub fn new(params: Vec<Param>) -> Self {
        Self(params)
    }

    /// Each parameter.
    pub fn iter(&self) -> impl Iterator<Item = &Param> {
        self.0.iter()
    }

    /// The parameter that `key` sets, or an error that suggests the nearest. `table.entry` sets `table`.
    pub fn get(&self, key: &str) -> Result<&Param> {
        let table = key.split_once('.').map(|(table, _)| table);
        self.iter()
            .find(|param| param.name == key || param.kind == Kind::Table && Some(param.name) == table)
            .ok_or_else(|| unknown("parameter", key, self.iter().map(Param::name)))
    }

    /// What `text`, as typed on a command line, means as a value for `key`. It is not checked yet, but a whole number
    /// such as `1.000` is refused as ambiguous.
    pub fn read(&self, key: &str, text: &str) -> Result<Value> {
        let param = self.get(key)?;
        param.kind.check_marks(text).map_err(|ambiguity| ambiguity.context(key))?;
        warn_of_thousands(key, &param.kind, text);
        Ok(if param.name == key { param.kind.read(text) } else { text.parse().unwrap_or_else(|_| text.into()) })
    }

    /// Checks `value` and stores it in `values`.
    pub fn set(&self, values: &mut Values, key: &str, value: &Value) -> Result<()> {
        let param = self.get(key)?;
        if param.name == key {
            values.insert(key.to_owned(), param.check(value)?);
            return Ok(());
        }
        let mut slot = values.entry(param.name).or_insert_with(|| param.default.clone());
        for step in key.split('.').skip(1) {
            if !slot.is_object() && !slot.is_null() {
                return Err(Error::input(format!("cannot set {key}: {slot} is no table, so it has no {step:?}")));
            }
            slot = &mut slot[step];
        }
        *slot = value.clone();
        Ok(())
    }

    /// [Reads](Self::read) `text`, checks it and stores it in `values`.
    pub fn set_text(&self, values: &mut Values, key: &str, text: &str) -> Result<()> {
        self.set(values, key, &self.read(key, text)?)
    }

    /// Refuses a key that a what-if may not change.
    pub fn check_what_if(&self, key: &str) -> Result<()> {
        if self.get(key)?.allows_what_if {
            return Ok(());
        }
        let allowed: Vec<_> = self.iter().filter(|param| param.allows_what_if).map(Param::name).collect();
        let remedy = match allowed.as_slice() {
            [] => "start a new run, since this world marks no parameter with #[param(what_if)]".to_owned(),
            _ => format!("start a new run, or change one that it marks what_if: {}", allowed.join(", ")),
        };
        Err(Error::input(format!(
            "{key} cannot change after a checkpoint: it may only have shaped the world's first state; {remedy}"
        )))
    }

    pub(super) fn check(&self, values: &Values) -> Result<Values> {
        let mut checked = Values::new();
        values.iter().try_for_each(|(key, value)| self.set(&mut checked, key, value))?;
        Ok(checked)
    }
}
