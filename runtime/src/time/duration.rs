//! Lengths of time, and their text.

use std::{fmt, iter::Sum, ops, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::base::error::{Error, Result};

const SECOND: i128 = 1_000_000_000;
const MINUTE: i128 = 60 * SECOND;
const HOUR: i128 = 60 * MINUTE;
const DAY: i128 = 24 * HOUR;

/// Nanoseconds in each unit, and its spellings. The first of those is printed.
const UNITS: [(i128, &[&str]); 8] = [
    (7 * DAY, &["w", "wk", "wks", "week", "weeks"]),
    (DAY, &["d", "day", "days"]),
    (HOUR, &["h", "hr", "hrs", "hour", "hours"]),
    (MINUTE, &["min", "m", "mins", "minute", "minutes"]),
    (SECOND, &["s", "sec", "secs", "second", "seconds"]),
    (1_000_000, &["ms", "millisecond", "milliseconds"]),
    (1_000, &["us", "µs", "μs", "microsecond", "microseconds"]),
    (1, &["ns", "nanosecond", "nanoseconds"]),
];

/// Some 300 billion years. Its seconds fit an `i64`, and the sum of two cannot overflow.
const MOST: i128 = (i64::MAX as i128 - 1) * SECOND;

/// A length of time in whole nanoseconds. It is negative where it is the difference of two in that order.
///
/// A day is 24 hours. Months and years have no fixed length, so they are no units. Arithmetic stops at
/// [`MAX`](Self::MAX) and its negative, which no calendar takes; so does a number that is not finite.
///
/// ```
/// use lockstep_runtime::time::{Duration, Units};
///
/// assert_eq!("1h 30min".parse::<Duration>()?, 1.5.hours());
/// assert_eq!(1.5.hours().to_string(), "90min");
/// assert_eq!(1.days() / 8.hours(), 3.0);
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
// An `i128` would otherwise pad every actor that holds one to 16 bytes.
#[repr(Rust, packed(8))]
pub struct Duration(i128);

impl Duration {
    /// No time.
    pub const ZERO: Self = Self(0);

    /// Longer than any run.
    pub const MAX: Self = Self(MOST);

    /// So many nanoseconds.
    #[inline]
    pub fn from_nanos(nanos: i128) -> Self {
        Self(nanos.clamp(-MOST, MOST))
    }

    /// Its nanoseconds.
    #[inline]
    pub fn as_nanos(self) -> i128 {
        self.0
    }

    // Conversions of 128 bits are calls into a library; those of 64 are instructions.
    #[inline]
    fn from_float(nanos: f64) -> Self {
        if nanos.abs() < 9e18 { Self(((nanos + 0.5f64.copysign(nanos)) as i64).into()) } else { Self::from_huge(nanos) }
    }

    #[cold]
    fn from_huge(nanos: f64) -> Self {
        if nanos.is_nan() { Self::MAX } else { Self::from_nanos(nanos as i128) }
    }

    #[inline]
    fn to_float(self) -> f64 {
        #[cold]
        #[inline(never)]
        fn huge(nanos: i128) -> f64 {
            nanos as f64
        }
        i64::try_from(self.0).map_or_else(|_| huge(self.0), |nanos| nanos as f64)
    }
}

/// Makes a [`Duration`] of a number: `8.hours()`, `2.5.minutes()`.
pub trait Units: Sized {
    /// So many times `unit`, to the nearest nanosecond.
    fn times(self, unit: Duration) -> Duration;

    /// So many weeks.
    #[inline]
    fn weeks(self) -> Duration {
        self.times(Duration(7 * DAY))
    }

    /// So many days of 24 hours.
    #[inline]
    fn days(self) -> Duration {
        self.times(Duration(DAY))
    }

    /// So many hours.
    #[inline]
    fn hours(self) -> Duration {
        self.times(Duration(HOUR))
    }

    /// So many minutes.
    #[inline]
    fn minutes(self) -> Duration {
        self.times(Duration(MINUTE))
    }

    /// So many seconds.
    #[inline]
    fn seconds(self) -> Duration {
        self.times(Duration(SECOND))
    }

    /// So many milliseconds.
    #[inline]
    fn milliseconds(self) -> Duration {
        self.times(Duration(1_000_000))
    }

    /// So many microseconds.
    #[inline]
    fn microseconds(self) -> Duration {
        self.times(Duration(1_000))
    }

    /// So many nanoseconds.
    #[inline]
    fn nanoseconds(self) -> Duration {
        self.times(Duration(1))
    }
}

impl Units for f64 {
    #[inline]
    fn times(self, unit: Duration) -> Duration {
        Duration::from_float(self * unit.to_float())
    }
}

macro_rules! whole_units {
    ($($number:ty),+) => {
        $(impl Units for $number {
            #[inline]
            fn times(self, unit: Duration) -> Duration {
                Duration::from_nanos((self as i128).saturating_mul(unit.0))
            }
        })+
    };
}

whole_units!(i32, i64, u8, u16, u32, u64, usize);

impl ops::Add for Duration {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::from_nanos(self.0 + other.0)
    }
}

impl ops::Sub for Duration {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::from_nanos(self.0 - other.0)
    }
}

impl ops::AddAssign for Duration {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl ops::SubAssign for Duration {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl ops::Neg for Duration {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl<N: Units> ops::Mul<N> for Duration {
    type Output = Self;

    #[inline]
    fn mul(self, factor: N) -> Self {
        factor.times(self)
    }
}

impl ops::Div<f64> for Duration {
    type Output = Self;

    #[inline]
    fn div(self, divisor: f64) -> Self {
        Self::from_float(self.to_float() / divisor)
    }
}

/// How many times the other fits: `wait / 1.minutes()` is the wait in minutes.
impl ops::Div for Duration {
    type Output = f64;

    #[inline]
    fn div(self, unit: Self) -> f64 {
        self.to_float() / unit.to_float()
    }
}

impl Sum for Duration {
    fn sum<I: Iterator<Item = Self>>(durations: I) -> Self {
        durations.fold(Self::ZERO, ops::Add::add)
    }
}

/// Exact, so that it reads back as it was: `90min`, `28d`, `250ms`, `2h 5min 1.25s`.
impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.0 < 0 { "-" } else { "" };
        f.pad(&format!("{sign}{}", unsigned_text(self.0.abs())))
    }
}

fn unsigned_text(nanos: i128) -> String {
    if nanos == 0 {
        return "0s".into();
    }
    let (size, names) = UNITS[1..].iter().find(|(size, _)| nanos % size == 0).expect("the last unit is 1");
    if nanos / size < 1000 || *size == DAY || nanos < SECOND {
        return format!("{}{}", nanos / size, names[0]);
    }
    let wholes = [(nanos / DAY, "d"), (nanos % DAY / HOUR, "h"), (nanos % HOUR / MINUTE, "min")];
    let mut parts: Vec<_> =
        wholes.iter().filter(|(count, _)| *count > 0).map(|(count, unit)| format!("{count}{unit}")).collect();
    if nanos % MINUTE > 0 {
        let seconds = format!("{}.{:09}", nanos % MINUTE / SECOND, nanos % SECOND);
        parts.push(format!("{}s", seconds.trim_end_matches('0').trim_end_matches('.')));
    }
    parts.join(" ")
}

impl fmt::Debug for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Reads numbers with units, from the longest unit down: `90min`, `1.5 h`, `1d 12h`. Only `0` needs no unit.
impl FromStr for Duration {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refusal = |cause| {
            let shown: String = text.chars().take(40).collect();
            Error::input(format!("{shown:?} is no duration: {cause}; write it like 90min, 1.5h or 2d 12h"))
        };
        match text.trim().strip_prefix('-') {
            Some(rest) => read_unsigned(rest).map(|nanos| Self(-nanos)).map_err(refusal),
            None => read_unsigned(text.trim()).map(Self).map_err(refusal),
        }
    }
}

fn read_unsigned(mut text: &str) -> Result<i128, &'static str> {
    if text == "0" {
        return Ok(0);
    }
    let mut total: i128 = 0;
    let mut last_size = i128::MAX;
    loop {
        let (number, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
        if !number.contains(|c: char| c.is_ascii_digit()) {
            return Err("a number is missing");
        }
        let rest = rest.trim_start();
        let (unit, rest) = rest.split_at(rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len()));
        let size = size_of_unit(unit)?;
        if size >= last_size {
            return Err("its units do not go from the longest to the shortest");
        }
        total = total.saturating_add(scale(number, size)?);
        if total > MOST {
            return Err("it is too long");
        }
        last_size = size;
        text = rest.trim_start();
        if text.is_empty() {
            return Ok(total);
        }
    }
}

fn size_of_unit(unit: &str) -> Result<i128, &'static str> {
    let lower = unit.to_lowercase();
    if unit.is_empty() {
        return Err("a number has no unit");
    }
    if unit == "M" || ["mo", "month", "months", "y", "yr", "year", "years"].contains(&lower.as_str()) {
        return Err("months and years have no fixed length, so give days");
    }
    let known = UNITS.iter().find(|(_, names)| names.contains(&lower.as_str()));
    known.map(|(size, _)| *size).ok_or("the units are w, d, h, min, s, ms, us and ns")
}

/// A decimal number of a unit in nanoseconds, with no rounding.
fn scale(number: &str, size: i128) -> Result<i128, &'static str> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    if fraction.contains('.') {
        return Err("a number has two points");
    }
    let fraction = fraction.trim_end_matches('0');
    let digits = format!("0{whole}{fraction}").parse::<i128>().ok();
    let scaled = digits.and_then(|digits| digits.checked_mul(size)).ok_or("it has too many digits")?;
    let divisor = u32::try_from(fraction.len()).ok().and_then(|places| 10i128.checked_pow(places));
    let exact = divisor.filter(|divisor| scaled % divisor == 0);
    exact.map(|divisor| scaled / divisor).ok_or("it is finer than a nanosecond")
}

// Text in JSON and in parameters; seconds and nanoseconds in MessagePack, which has no numbers of 128 bits.
impl Serialize for Duration {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            return serializer.collect_str(self);
        }
        ((self.0 / SECOND) as i64, (self.0 % SECOND) as i64).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Duration {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct EitherForm;
        impl<'de> de::Visitor<'de> for EitherForm {
            type Value = Duration;
            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a duration such as 90min")
            }
            fn visit_str<E: de::Error>(self, text: &str) -> Result<Duration, E> {
                text.parse().map_err(E::custom)
            }
            fn visit_seq<A: de::SeqAccess<'de>>(self, parts: A) -> Result<Duration, A::Error> {
                let (seconds, nanos) = <(i64, i64)>::deserialize(de::value::SeqAccessDeserializer::new(parts))?;
                Ok(Duration::from_nanos(i128::from(seconds) * SECOND + i128::from(nanos)))
            }
        }
        deserializer.deserialize_any(EitherForm)
    }
}
