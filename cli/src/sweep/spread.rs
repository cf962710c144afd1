//! The values that one parameter takes in a sweep.

use lockstep_runtime::{
    Error, Result,
    params::{Kind, Schema, unknown},
    text::check_ungrouped,
};
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::{Beta, Distribution, Exp, Gamma, LogNormal, Normal, Poisson, Uniform};
use serde_json::Value;

use super::limit::check_count;

/// The distributions, with the names of their arguments.
pub(super) const DISTRIBUTIONS: [(&str, &[&str]); 8] = [
    ("uniform", &["low", "high"]),
    ("log-uniform", &["low", "high"]),
    ("normal", &["mean", "std"]),
    ("log-normal", &["mu", "sigma"]),
    ("poisson", &["rate"]),
    ("exponential", &["rate"]),
    ("beta", &["alpha", "beta"]),
    ("gamma", &["shape", "scale"]),
];

/// One parameter of a sweep.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub key: &'a str,
    schema: &'a Schema,
    kind: &'a Kind,
}

/// What `--vary` gives a parameter.
#[derive(Debug, PartialEq)]
pub(super) enum Variation {
    /// Each is tried with every value of the other parameters.
    Grid(Vec<Value>),
    /// The nth goes with the nth sample of the other parameters.
    Samples(Vec<Value>),
}

impl<'a> Field<'a> {
    pub fn new(schema: &'a Schema, key: &'a str) -> Result<Self> {
        Ok(Self { key, schema, kind: schema.get(key)?.kind() })
    }

    /// Reads a list, a range or a distribution, of which `samples` values are drawn.
    pub fn read(self, text: &str, samples: usize, seed: u64) -> Result<Variation> {
        let text = text.trim();
        self.check_thousands(text)?;
        if text.starts_with(['[', '{', '"']) {
            return self.read_json(text).map(Variation::Grid);
        }
        if self.is_list() && text.contains(',') {
            tracing::warn!("each run gets a list of one item for {}; {}", self.key, self.advice());
        }
        let is_numeric = matches!(self.kind.element(), Kind::Integer { .. } | Kind::Float | Kind::Table);
        if is_numeric && let Some((name, arguments)) = text.strip_suffix(')').and_then(|call| call.split_once('(')) {
            let arguments = arguments.split(',').map(number).collect::<Result<Vec<_>>>()?;
            return match (name.trim(), arguments.as_slice()) {
                ("linspace", &[first, last, count]) => self.linspace(first, last, count).map(Variation::Grid),
                ("logspace", &[first, last, count]) => self.logspace(first, last, count).map(Variation::Grid),
                ("linspace" | "logspace", _) => Err(Error::input(format!("write {name}(first, last, count)"))),
                (name, _) => self.sample(name, &arguments, samples, seed).map(Variation::Samples),
            };
        }
        let mut values = Vec::new();
        for item in text.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            match item.split_once("..").filter(|_| is_numeric) {
                Some((first, rest)) => {
                    let (last, step) = rest.trim_start_matches('=').split_once(':').unwrap_or((rest, ""));
                    let first = number(first)?;
                    let last = number(last.trim_start_matches('='))?;
                    if step.is_empty() && (first.fract() != 0.0 || last.fract() != 0.0) {
                        return Err(Error::input(format!("give the range a step, as in {first}..{last}:0.1")));
                    }
                    let step = if step.is_empty() { 1f64.copysign(last - first) } else { number(step)? };
                    values.extend(self.range(first, last, step)?);
                }
                None => values.push(self.schema.read(self.key, item)?),
            }
            check_count(values.len() as f64)?;
        }
        self.check_lists(values).map(Variation::Grid)
    }

    /// Reads JSON values with commas between them, or one JSON list of them.
    fn read_json(self, text: &str) -> Result<Vec<Value>> {
        let values = serde_json::from_str::<Vec<Value>>(&format!("[{text}]"));
        let mut values = values.map_err(|_| Error::input(format!("not a JSON list; {}", self.advice())))?;
        if let [Value::Array(items)] = values.as_mut_slice() {
            values = std::mem::take(items);
        }
        self.check_lists(values)
    }

    fn check_lists(self, values: Vec<Value>) -> Result<Vec<Value>> {
        if self.is_list() && values.iter().any(|value| !value.is_array() && !value.is_null()) {
            return Err(Error::input(format!("{} is a list in each run; {}", self.key, self.advice())));
        }
        Ok(values)
    }

    /// How to give values that have commas in them.
    fn advice(self) -> String {
        let key = self.key;
        match self.is_list() {
            true => {
                format!("put each list in brackets, as in '{key}=[1,2],[3,4]', or for a single one '{key}=[[1,2]]'")
            }
            false => format!(r#"commas part the values, so put text that has some in quotes, as in '{key}="a,b","c"'"#),
        }
    }

    fn is_list(self) -> bool {
        let kind = if let Kind::Optional(inner) = self.kind { inner } else { self.kind };
        matches!(kind, Kind::List(_))
    }

    /// Refuses `1.000` for a whole number, which would be read as 1, and `1,000`, which would be read as 1 and 0.
    pub fn check_thousands(self, text: &str) -> Result<()> {
        if !matches!(self.kind.element(), Kind::Integer { .. } | Kind::Float) {
            return Ok(());
        }
        let is_group = |item: &str| item.len() == 3 && item.starts_with('0') && item.parse::<u8>().is_ok();
        if let Some(group) =
            text.split(',').skip(1).flat_map(|item| item.split("..").next()).find(|item| is_group(item))
        {
            let remedy = "leave out a thousands mark, or the leading 0";
            return Err(Error::input(format!("{group:?} could be a value or the end of the one before; {remedy}")));
        }
        let numbers = text.split("..").flat_map(|part| part.split([',', ':', '=', '(', ')', '[', ']']));
        numbers.filter(|number| self.is_whole() && number.ends_with('0')).try_for_each(check_ungrouped)
    }

    /// From `first` in steps up to `last`, included.
    pub fn range(self, first: f64, last: f64, step: f64) -> Result<Vec<Value>> {
        let steps = (last - first) / step;
        if step == 0.0 || steps < 0.0 {
            return Err(Error::input(format!("steps of {step} never lead from {first} to {last}")));
        }
        let count = check_count((steps + 1e-9).floor() + 1.0)?;
        Ok(self.distinct((0..count).map(|index| tidy(first + index as f64 * step, first.abs().max(last.abs())))))
    }

    /// Evenly spaced, with both ends.
    pub fn linspace(self, first: f64, last: f64, count: f64) -> Result<Vec<Value>> {
        let size = first.abs().max(last.abs());
        Ok(self.distinct(shares(count)?.map(|share| tidy(first + share * (last - first), size))))
    }

    fn logspace(self, first: f64, last: f64, count: f64) -> Result<Vec<Value>> {
        if first <= 0.0 || last <= 0.0 {
            return Err(Error::input("the ends of a logspace must be above 0"));
        }
        let values = shares(count)?.map(|share| first * (last / first).powf(share));
        Ok(self.distinct(values.map(|value| tidy(value, value))))
    }

    /// Draws from a stream of the parameter's own, so that more samples or other parameters leave these alone.
    pub fn sample(self, name: &str, arguments: &[f64], count: usize, seed: u64) -> Result<Vec<Value>> {
        type Sampler = Box<dyn Fn(&mut Xoshiro256PlusPlus) -> f64>;
        fn boxed(made: Result<impl Distribution<f64> + 'static, impl std::fmt::Display>) -> Result<Sampler, String> {
            let distribution = made.map_err(|cause| cause.to_string())?;
            Ok(Box::new(move |rng| distribution.sample(rng)))
        }
        let Some((_, names)) = DISTRIBUTIONS.iter().find(|&&(known, _)| known == name) else {
            return Err(unknown("distribution", name, DISTRIBUTIONS.map(|(name, _)| name)));
        };
        let sampler = match (name, arguments) {
            ("uniform", &[low, high]) if self.is_whole() => {
                boxed(Uniform::new_inclusive(low.ceil() as i64, high.floor() as i64).map(|all| all.map(|n| n as f64)))
            }
            ("uniform", &[low, high]) => boxed(Uniform::new_inclusive(low, high)),
            ("log-uniform", &[low, _]) if low <= 0.0 => Err("low must be above 0".into()),
            ("log-uniform", &[low, high]) => boxed(Uniform::new(low.ln(), high.ln()).map(|all| all.map(f64::exp))),
            ("normal" | "log-normal", &[_, spread]) if spread < 0.0 => Err(format!("{} is negative", names[1])),
            ("normal", &[mean, std]) => boxed(Normal::new(mean, std)),
            ("log-normal", &[mu, sigma]) => boxed(LogNormal::new(mu, sigma)),
            ("poisson", &[rate]) => boxed(Poisson::new(rate)),
            ("exponential", &[rate]) => boxed(Exp::new(rate)),
            ("beta", &[alpha, beta]) => boxed(Beta::new(alpha, beta)),
            ("gamma", &[shape, scale]) => boxed(Gamma::new(shape, scale)),
            _ => Err(format!("it takes {} arguments, not {}", names.len(), arguments.len())),
        };
        let sampler = sampler.map_err(|cause| Error::input(format!("{name}({}): {cause}", names.join(", "))))?;
        let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        let mut rng =
            Xoshiro256PlusPlus::seed_from_u64(seed.to_le_bytes().into_iter().chain(self.key.bytes()).fold(1, mix));
        Ok((0..check_count(count as f64)?).map(|_| self.value(sampler(&mut rng))).collect())
    }

    fn is_whole(self) -> bool {
        matches!(self.kind.element(), Kind::Integer { .. })
    }

    /// Rounding to whole numbers can make neighbours equal.
    fn distinct(self, numbers: impl Iterator<Item = f64>) -> Vec<Value> {
        let mut values: Vec<_> = numbers.map(|number| self.value(number)).collect();
        values.dedup();
        values
    }

    fn value(self, number: f64) -> Value {
        let is_whole = self.is_whole() || *self.kind == Kind::Table && number.fract() == 0.0;
        match number {
            _ if !number.is_finite() => number.to_string().into(),
            _ if is_whole && number.abs() < i64::MAX as f64 => (number.round() as i64).into(),
            _ => number.into(),
        }
    }
}

pub(super) fn number(text: &str) -> Result<f64> {
    let number = text.trim().replace('_', "").parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| Error::input(format!("{:?} is not a number", text.trim())))
}

fn shares(count: f64) -> Result<impl Iterator<Item = f64>> {
    if count < 1.0 || count.fract() != 0.0 {
        return Err(Error::input(format!(
            "the number of values cannot be {count}: it must be a whole number, at least 1"
        )));
    }
    Ok((0..check_count(count)?).map(move |index| index as f64 / (count - 1.0).max(1.0)))
}

/// Drops the rounding error of arithmetic on numbers as large as `size`, so that 0.1 + 0.2 is 0.3.
pub(super) fn tidy(number: f64, size: f64) -> f64 {
    let decimals = (13.0 - size.log10().floor()).clamp(0.0, 340.0) as usize;
    format!("{number:.decimals$}").parse().map_or(number, |rounded: f64| rounded + 0.0)
}
