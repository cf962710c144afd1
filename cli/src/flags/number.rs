//! Whole numbers, as they are typed after a flag.

use lockstep_runtime::text;

/// A whole number, which may be written as `1_000_000` or `1e6`.
pub(crate) fn count(text: &str) -> Result<u64, &'static str> {
    text::check_ungrouped(text).map_err(|_| "its mark could set off thousands or decimals; leave it out")?;
    let text = text.replace('_', "");
    let is_exact = |number: &f64| (0.0..=9e15).contains(number) && number.fract() == 0.0;
    let whole = text.parse().ok().or_else(|| text.parse().ok().filter(is_exact).map(|number| number as u64));
    whole.ok_or("it must be a whole number, at least 0")
}

/// As [`count`], without 0.
pub(crate) fn positive(text: &str) -> Result<u64, &'static str> {
    match count(text) {
        Ok(count) if count > 0 => Ok(count),
        Err(ambiguity) if text::check_ungrouped(text).is_err() => Err(ambiguity),
        _ => Err("it must be a whole number, at least 1"),
    }
}

/// A size with its unit, such as `500kB` or `2.5MB`, in bytes.
#[cfg(feature = "web")]
pub(crate) fn bytes(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let units = [("kb", 1e3), ("mb", 1e6), ("gb", 1e9), ("kib", 1024.0), ("mib", 1_048_576.0)];
    let unit = units.iter().find(|(name, _)| unit.eq_ignore_ascii_case(name));
    let size = unit.zip(number.trim().parse::<f64>().ok()).map(|((_, unit), number)| number * unit);
    size.filter(|size| (1.0..=1e9).contains(size))
        .map(|size| size as u64)
        .ok_or("write it like 500kB or 25MB, up to 1GB")
}
