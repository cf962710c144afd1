//! The ways in which offices write a date and a time of day.

use jiff::{
    civil::{Date, Weekday},
    tz::Offset,
};

use crate::time::{Duration, Units};

/// English, German, French, Spanish, Italian, Dutch and Portuguese. Three letters or more of a name will do.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février fevrier febrero febbraio februari fevereiro",
    "march märz maerz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
];

/// English, German, French and Spanish, from Monday. Two letters or more will do.
const WEEKDAYS: [&str; 7] = [
    "monday montag lundi lunes",
    "tuesday dienstag mardi martes",
    "wednesday mittwoch mercredi miércoles",
    "thursday donnerstag jeudi jueves",
    "friday freitag vendredi viernes",
    "saturday samstag samedi sábado",
    "sunday sonntag dimanche domingo",
];

/// Which of a date's two short numbers comes first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::text) enum Order {
    DayFirst,
    MonthFirst,
}

/// A date as it is written, which need not exist.
#[derive(Clone, Copy, Debug)]
pub(in crate::text) struct Day {
    year: i16,
    numbers: [i8; 2],
    /// Known from a month's name, or a year that comes first.
    order: Option<Order>,
    pub has_points: bool,
    has_short_year: bool,
    weekday: Option<Weekday>,
}

impl Day {
    /// Whether its spelling leaves open which number is the day.
    pub fn is_open(self) -> bool {
        self.order.is_none() && self.numbers[0] != self.numbers[1]
    }

    /// Its date if it is in `order`, which counts only where the spelling leaves that open.
    pub fn date(self, order: Order) -> Option<Date> {
        let [month, day] = match self.order.unwrap_or(order) {
            Order::DayFirst => [self.numbers[1], self.numbers[0]],
            Order::MonthFirst => self.numbers,
        };
        Date::new(self.year, month, day).ok().filter(|date| self.weekday.is_none_or(|named| named == date.weekday()))
    }

    /// Its date if `28/02/14` starts with the year.
    pub fn with_year_first(self) -> Option<Date> {
        let [year, month] = self.numbers;
        let date = Date::new(full_year(year.into()), month, (self.year % 100) as i8).ok();
        date.filter(|_| self.has_short_year && self.order.is_none() && year > 12)
    }
}

/// A date, a time of day, or both.
#[derive(Clone, Copy, Debug)]
pub(in crate::text) struct Written {
    pub day: Option<Day>,
    /// Since midnight. Without a date it may be more than a day.
    pub clock: Option<Duration>,
    pub offset: Option<Offset>,
}

impl Written {
    pub fn parse(text: &str) -> Option<Self> {
        Self::parse_iso(text).or_else(|| Self::parse_any(text))
    }

    /// A short cut for `2028-02-14 08:30:00`, the commonest spelling in long tables.
    fn parse_iso(text: &str) -> Option<Self> {
        let bytes: &[u8; 19] = text.as_bytes().try_into().ok()?;
        let marks = [4, 7, 10, 13, 16].map(|at| bytes[at]);
        let pair = |at: usize, bound: u8| {
            let [tens, ones] = [bytes[at], bytes[at + 1]].map(|byte| byte.wrapping_sub(b'0'));
            (tens < 10 && ones < 10).then(|| tens * 10 + ones).filter(|&number| number < bound)
        };
        let year = i16::from(pair(0, 100)?) * 100 + i16::from(pair(2, 100)?);
        let numbers = [pair(5, 100)? as i8, pair(8, 100)? as i8];
        let order = Some(Order::MonthFirst);
        let day = Day { year, numbers, order, has_points: false, has_short_year: false, weekday: None };
        let seconds = (u32::from(pair(11, 24)?) * 60 + u32::from(pair(14, 60)?)) * 60 + u32::from(pair(17, 60)?);
        let written = Self { day: Some(day), clock: Some(seconds.seconds()), offset: None };
        (year >= 1900 && matches!(&marks, b"-- ::" | b"--T::")).then_some(written)
    }

    pub(super) fn parse_any(text: &str) -> Option<Self> {
        let mut cursor = Cursor(text);
        let mut written = Self { day: None, clock: cursor.attempt(|cursor| cursor.clock(false)), offset: None };
        cursor.skip(|c| c == ',' || c.is_whitespace());
        if written.clock.is_none() || !cursor.0.is_empty() {
            written.day = Some(cursor.day()?);
        }
        if written.clock.is_none() && !cursor.0.is_empty() {
            cursor.skip(|c| ",_-".contains(c) || c.is_whitespace());
            cursor.take_word(&["t", "at", "um", "à"]);
            cursor.skip(char::is_whitespace);
            written.clock = Some(cursor.clock(true)?);
            written.offset = cursor.attempt(Cursor::offset);
        }
        // Spreadsheets and databases give a time without a date their day 0.
        if written.clock.is_some() && written.day.is_some_and(|day| day.year == 1899) {
            written.day = None;
        }
        let overruns = written.day.is_some() && written.clock > Some(1.days());
        (cursor.0.is_empty() && !overruns).then_some(written)
    }
}

/// The time of day in `0830`, `830`, `083015` or `08.30`, each of which is a number too.
pub(in crate::text) fn compact_clock(text: &str) -> Option<Duration> {
    let mut cursor = Cursor(text);
    cursor.clock(true).filter(|&clock| cursor.0.is_empty() && clock <= 1.days())
}

fn full_year(short: i16) -> i16 {
    short + if short < 69 { 2000 } else { 1900 }
}

/// The one entry of `names` that has a name which starts with `word`.
fn find_name(names: &[&str], word: &str, least_letters: usize) -> Option<usize> {
    let word = Some(word.to_lowercase()).filter(|word| word.chars().count() >= least_letters)?;
    let mut found = (0..names.len()).filter(|&at| names[at].split(' ').any(|name| name.starts_with(&word)));
    found.next().filter(|_| found.next().is_none())
}

#[derive(Clone, Copy)]
enum Field<'a> {
    Digits(&'a str),
    Month(i8),
}

#[derive(Clone, Copy)]
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    /// Moves on only if `read` succeeds.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut ahead = *self;
        read(&mut ahead).inspect(|_| *self = ahead)
    }

    fn skip(&mut self, is_wanted: impl Fn(char) -> bool) -> &'a str {
        let (skipped, rest) = self.0.split_at(self.0.find(|c| !is_wanted(c)).unwrap_or(self.0.len()));
        self.0 = rest;
        skipped
    }

    fn digits(&mut self) -> &'a str {
        self.skip(|c| c.is_ascii_digit())
    }

    fn word(&mut self) -> &'a str {
        self.skip(char::is_alphabetic)
    }

    fn take(&mut self, marks: &[char]) -> bool {
        self.0.strip_prefix(marks).map(|rest| self.0 = rest).is_some()
    }

    fn take_word(&mut self, words: &[&str]) -> bool {
        let read = |cursor: &mut Self| {
            cursor.skip(char::is_whitespace);
            let word = cursor.word();
            words.iter().any(|known| known.eq_ignore_ascii_case(word)).then_some(())
        };
        self.attempt(read).is_some()
    }

    /// Two digits after one of `marks`.
    fn pair_after(&mut self, marks: &[char]) -> Option<&'a str> {
        self.attempt(|cursor| cursor.take(marks).then(|| cursor.digits()).filter(|digits| digits.len() == 2))
    }

    fn day(&mut self) -> Option<Day> {
        if let Some(day) = self.attempt(Self::day_of_month) {
            return Some(day);
        }
        let word = self.word();
        // `Di` and `Do` are German, though Sunday starts so in French and Spanish.
        let german = ["", "di", "", "do"].iter().position(|short| !word.is_empty() && word.eq_ignore_ascii_case(short));
        let weekday = Weekday::from_monday_zero_offset(german.or_else(|| find_name(&WEEKDAYS, word, 2))? as i8).ok();
        self.skip(|c| ".,".contains(c) || c.is_whitespace());
        Some(Day { weekday, ..self.day_of_month()? })
    }

    fn day_of_month(&mut self) -> Option<Day> {
        use Field::{Digits, Month};
        let first = self.field()?;
        let mut marks = [""; 2];
        let fields = match first {
            Digits(all) if all.len() == 8 => [&all[..4], &all[4..6], &all[6..]].map(Digits),
            _ => {
                marks[0] = self.mark();
                let second = self.field()?;
                marks[1] = self.mark();
                [first, second, self.field()?]
            }
        };
        self.take(&['日', '일', '.']);
        let short = |digits: &str| digits.parse::<i8>().ok().filter(|_| digits.len() <= 2);
        let is_evenly_marked = marks[0] == marks[1] || !marks[0].is_ascii();
        let (year, numbers, order) = match fields {
            [Digits(year), Digits(month), Digits(day)] if year.len() == 4 && is_evenly_marked => {
                (year, [short(month)?, short(day)?], Some(Order::MonthFirst))
            }
            [Digits(year), Month(month), Digits(day)] if year.len() == 4 => {
                (year, [month, short(day)?], Some(Order::MonthFirst))
            }
            [Digits(day), Month(month), Digits(year)] | [Month(month), Digits(day), Digits(year)] => {
                (year, [month, short(day)?], Some(Order::MonthFirst))
            }
            [Digits(a), Digits(b), Digits(year)] if is_evenly_marked && !marks[0].is_empty() => {
                (year, [short(a)?, short(b)?], None)
            }
            _ => return None,
        };
        let has_short_year = year.len() == 2;
        let year = year.parse().ok().map(|year| if has_short_year { full_year(year) } else { year })?;
        let day = Day { year, numbers, order, has_points: marks[0] == ".", has_short_year, weekday: None };
        (1899..=9999).contains(&year).then_some(day)
    }

    fn field(&mut self) -> Option<Field<'a>> {
        let digits = self.digits();
        if digits.is_empty() {
            return find_name(&MONTHS, self.word(), 3).map(|index| Field::Month(index as i8 + 1));
        }
        self.take_word(&["st", "nd", "rd", "th", "er"]);
        Some(Field::Digits(digits))
    }

    /// What stands between two fields, without spaces.
    fn mark(&mut self) -> &'a str {
        let mark = self.skip(|c| "-/.,年月년월".contains(c) || c.is_whitespace());
        if self.take_word(&["of", "de"]) {
            self.skip(char::is_whitespace);
        }
        mark.trim()
    }

    /// Unless one `is_expected`, a time of day has to differ from a number: by a colon, or a word such as `pm`.
    fn clock(&mut self, is_expected: bool) -> Option<Duration> {
        let digits = self.digits();
        let mut is_marked = self.0.starts_with([':', 'h']);
        let (hour, minute, second) = match digits.len() {
            1..=5 if self.0.starts_with(':') => (digits, Some(self.pair_after(&[':'])?), self.pair_after(&[':'])),
            1 | 2 => (digits, self.pair_after(&['.', 'h']), self.pair_after(&['.'])),
            3 | 4 => (&digits[..digits.len() - 2], Some(&digits[digits.len() - 2..]), None),
            6 => (&digits[..2], Some(&digits[2..4]), Some(&digits[4..])),
            _ => return None,
        };
        let fraction = second.and_then(|_| self.attempt(Self::fraction)).unwrap_or_default();
        let mut hour: u32 = hour.parse().ok()?;
        let is_afternoon = self.attempt(Self::half_of_day);
        if let Some(is_afternoon) = is_afternoon {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + if is_afternoon { 12 } else { 0 })?;
        }
        let has_word = is_afternoon.is_some() || self.take_word(&["uhr"]);
        is_marked |= has_word;
        if is_marked && minute.is_some() {
            self.take_word(&["h", "hrs"]);
        }
        let is_complete = minute.is_some() || has_word;
        let below_60 = |digits: Option<&str>| digits.unwrap_or("0").parse::<u8>().ok().filter(|&count| count < 60);
        let clock = hour.hours() + below_60(minute)?.minutes() + below_60(second)?.seconds() + fraction;
        (is_complete && (is_marked || is_expected)).then_some(clock)
    }

    fn fraction(&mut self) -> Option<Duration> {
        let digits = self.take(&['.', ',']).then(|| self.digits()).filter(|digits| digits.len() <= 9)?;
        Some((digits.parse::<u64>().ok()? * 10u64.pow(9 - digits.len() as u32)).nanoseconds())
    }

    /// Whether it is `pm` rather than `am`, also with points and spaces.
    fn half_of_day(&mut self) -> Option<bool> {
        self.skip(char::is_whitespace);
        let is_afternoon = self.take(&['p', 'P']);
        (is_afternoon || self.take(&['a', 'A'])).then_some(())?;
        self.take(&['.']);
        self.take_word(&["m"]).then_some(())?;
        self.take(&['.']);
        Some(is_afternoon)
    }

    fn offset(&mut self) -> Option<Offset> {
        let is_utc = self.take_word(&["z", "utc", "gmt"]);
        self.skip(char::is_whitespace);
        let is_west = self.take(&['-', '−']);
        if !is_west && !self.take(&['+']) {
            return is_utc.then_some(Offset::UTC);
        }
        let digits = self.digits();
        let (hours, minutes) = match digits.len() {
            1 | 2 => (digits, self.pair_after(&[':']).unwrap_or("0")),
            4 => digits.split_at(2),
            _ => return None,
        };
        let hours = hours.parse::<i32>().ok().filter(|&hours| hours <= 14)?;
        let minutes = minutes.parse::<i32>().ok().filter(|&minutes| minutes < 60)?;
        Offset::from_seconds((hours * 60 + minutes) * if is_west { -60 } else { 60 }).ok()
    }
}
