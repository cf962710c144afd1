//! Numbers as people write them.

use super::message::quoted;
use crate::base::error::{Error, Result};

/// Reads a finite number with a decimal point or comma, and perhaps grouped thousands.
///
/// `1,234` could be either, and is refused. In a [`Table`](super::Table) the other numbers settle it.
///
/// ```
/// use lockstep_runtime::text::number;
/// assert_eq!([number("1,5")?, number("1.234,5")?, number("−1 000")?], [1.5, 1234.5, -1000.]);
/// assert!(number("1,234").is_err());
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
pub fn number(text: &str) -> Result<f64> {
    Marks::default().read(text.trim()).map_err(Error::input)
}

/// Refuses a number such as `1.000` or `1,000`, whose mark may set off thousands or decimals. It is for where a whole
/// number is expected, which would otherwise be read as 1.
///
/// ```
/// use lockstep_runtime::text::check_ungrouped;
/// assert!(check_ungrouped("1.000").is_err() && check_ungrouped("1000.0").is_ok());
/// ```
pub fn check_ungrouped(text: &str) -> Result<()> {
    match two_readings(text.trim()) {
        Some(values) => Err(Error::input(ambiguous(text.trim(), values))),
        None => Ok(()),
    }
}

/// What a file shows about its decimal mark.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Marks {
    point: bool,
    comma: bool,
    /// Spreadsheets separate with semicolons where the comma is the decimal mark.
    pub semicolons: bool,
}

impl Marks {
    pub fn observe(&mut self, text: &str) {
        if text.contains(['.', ',']) {
            match readings(text) {
                (Some(_), None) => self.point = true,
                (None, Some(_)) => self.comma = true,
                _ => {}
            }
        }
    }

    /// Why `text`, which [`read`](Self::read) takes to have a decimal point, may have a thousands mark instead.
    pub fn doubt(self, text: &str) -> Option<String> {
        let is_settled = self.point || self.comma || !text.contains('.');
        if is_settled { None } else { two_readings(text).map(|values| ambiguous(text, values)) }
    }

    pub fn read(self, text: &str) -> Result<f64, String> {
        match readings(text) {
            (None, None) if text.is_empty() => Err("a number is missing".into()),
            (None, None) => Err(not_a_number(text)),
            (Some(value), None) | (None, Some(value)) => Ok(value),
            (Some(by_point), Some(by_comma)) => match (self.point, self.comma) {
                _ if by_point == by_comma => Ok(by_point),
                (true, false) => Ok(by_point),
                (false, true) => Ok(by_comma),
                (false, false) if !self.semicolons && !text.contains(',') => Ok(by_point),
                _ => Err(ambiguous(text, [by_point, by_comma])),
            },
        }
    }
}

fn two_readings(text: &str) -> Option<[f64; 2]> {
    let (by_point, by_comma) = readings(text);
    Some([by_point?, by_comma?]).filter(|[by_point, by_comma]| by_point != by_comma)
}

fn ambiguous(text: &str, [by_point, by_comma]: [f64; 2]) -> String {
    format!("{} could be {by_point} or {by_comma}; leave out a thousands mark, or add a 0 after decimals", quoted(text))
}

/// Why `text` is not a number, and what to write.
pub(super) fn not_a_number(text: &str) -> String {
    let parts: Vec<&str> = text.split([':', '-', '/', '.', ' ', 'T']).collect();
    let is_digits = |part: &&str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let leading = parts.iter().copied().take_while(is_digits).count();
    let is_date_or_time = leading > 2 || (leading > 0 && text.contains(':'));
    let remedy = match is_date_or_time {
        true => "clock times and dates are not read, so count from the start, as in 0 or 90",
        false => "write one such as 12 or 1.5",
    };
    format!("{} is not a number; {remedy}", quoted(text))
}

pub(super) fn is_number(text: &str) -> bool {
    readings(text) != (None, None)
}

/// The value if the decimal mark is a point, and if it is a comma.
fn readings(text: &str) -> (Option<f64>, Option<f64>) {
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        let value = finite(text);
        return (value, value);
    }
    (reading(text, '.', ','), reading(text, ',', '.'))
}

fn reading(text: &str, decimal: char, thousands: char) -> Option<f64> {
    let (sign, text) = match text.strip_prefix(['-', '−']) {
        Some(rest) => ("-", rest),
        None => ("+", text.strip_prefix('+').unwrap_or(text)),
    };
    let (mantissa, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
    let (whole, fraction) = match mantissa.split_once(decimal) {
        // `1,` is the start of a list, not a number.
        Some((_, "")) if decimal == ',' => return None,
        Some(parts) => parts,
        None => (mantissa, ""),
    };
    let Some(mark) = whole.chars().find(|&c| c == thousands || " \u{a0}\u{202f}\u{2009}'’".contains(c)) else {
        return finite(&format!("{sign}{whole}.{fraction}{exponent}"));
    };
    let mut groups = whole.split(mark);
    let leads = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
    let is_grouped = leads && exponent.is_empty() && groups.all(|group| group.len() == 3);
    is_grouped.then(|| finite(&format!("{sign}{}.{fraction}", whole.replace(mark, ""))))?
}

fn finite(text: &str) -> Option<f64> {
    text.parse().ok().filter(|value: &f64| value.is_finite())
}
