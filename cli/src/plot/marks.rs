//! Round times and dates along an axis.

use std::ops::RangeInclusive;

use lockstep_runtime::time::{Calendar, DateTime, Duration, Units};

/// A place on an axis, and its label.
pub(super) type Mark = (f64, String);

/// Dates are wide.
const MOST_STEPS: f64 = 5.5;

/// Each unit's name, nanoseconds, and the round steps in it.
const UNITS: [(&str, i64, &[i64]); 7] = [
    ("ns", 1, &[1, 2, 5, 10, 20, 50, 100, 200, 500]),
    ("µs", 1_000, &[1, 2, 5, 10, 20, 50, 100, 200, 500]),
    ("ms", 1_000_000, &[1, 2, 5, 10, 20, 50, 100, 200, 500]),
    ("s", 1_000_000_000, &[1, 2, 5, 10, 15, 30]),
    ("min", 60_000_000_000, &[1, 2, 5, 10, 15, 30]),
    ("h", 3_600_000_000_000, &[1, 2, 3, 6, 12]),
    ("d", 86_400_000_000_000, &[1, 2, 7, 14, 28, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000]),
];

struct Step {
    count: i64,
    unit_name: &'static str,
    length: Duration,
}

/// The shortest round step of which few enough fill `range`, in which 1 is `unit`.
fn step(range: &RangeInclusive<f64>, unit: Duration, at_least: Duration) -> Option<Step> {
    let least = (unit * ((range.end() - range.start()) / MOST_STEPS)).max(at_least);
    let mut steps = UNITS.iter().flat_map(|&(unit_name, nanos, counts)| {
        counts.iter().map(move |&count| Step { count, unit_name, length: nanos.nanoseconds() * count })
    });
    steps.find(|step| step.length >= least)
}

/// Marks such as `6h` for values that count `unit`s. There are none if the range is centuries.
pub(super) fn durations(range: RangeInclusive<f64>, unit: Duration, at_least: Duration) -> Option<Vec<Mark>> {
    let step = step(&range, unit, at_least)?;
    let size = step.length / unit;
    let multiples = (range.start() / size).ceil() as i64..=(range.end() / size).floor() as i64;
    let mark = |times: i64| (times as f64 * size, format!("{}{}", times.saturating_mul(step.count), step.unit_name));
    Some(multiples.take(16).map(mark).collect())
}

/// Marks for ticks, at round times of the calendar's clock.
pub(super) fn ticks(range: RangeInclusive<f64>, calendar: &Calendar) -> Option<Vec<Mark>> {
    dates(&range, calendar).or_else(|| durations(range, calendar.tick(), calendar.tick()))
}

fn dates(range: &RangeInclusive<f64>, calendar: &Calendar) -> Option<Vec<Mark>> {
    let step = step(range, calendar.tick(), calendar.tick()).filter(|step| step.length >= 1.seconds())?.length;
    let first = calendar.date_at(range.start().max(0.0) as u64)?;
    let midnight = DateTime::from(first.date());
    let skipped = first.duration_since(midnight).as_nanos() / step.as_nanos();
    let format = match step {
        _ if step >= 1.days() => "%F",
        _ if step >= 1.minutes() => "%-d %b %H:%M",
        _ => "%T",
    };
    let mark = |times: i128| {
        let seconds = u64::try_from(times * step.as_nanos() / 1_000_000_000).ok()?;
        let date = midnight.checked_add(std::time::Duration::from_secs(seconds)).ok()?;
        let tick = calendar.since_start(date).ok()? / calendar.tick();
        range.contains(&tick).then(|| (tick, date.strftime(format).to_string()))
    };
    Some((skipped..skipped + 8).filter_map(mark).collect())
}

#[cfg(test)]
mod tests {
    use lockstep_runtime::time::date;

    use super::*;

    #[test]
    fn marks_fall_on_round_times_of_the_wall_clock() {
        let minutes = Calendar::new(1.minutes()).unwrap();
        let labelled = |marks: &[(f64, &str)]| Some(marks.iter().map(|&(at, text)| (at, text.to_owned())).collect());
        assert_eq!(
            ticks(-20.0..=250.0, &minutes),
            labelled(
                &[0, 1, 2, 3, 4].map(|hour| (f64::from(hour) * 60.0, ["0h", "1h", "2h", "3h", "4h"][hour as usize]))
            )
        );
        let berlin = minutes.starting(date(2024, 3, 30).at(8, 0, 0, 0)).unwrap().in_zone("Europe/Berlin").unwrap();
        let days = [(960.0, "2024-03-31"), (2340.0, "2024-04-01"), (3780.0, "2024-04-02")];
        assert_eq!(ticks(0.0..=5000.0, &berlin), labelled(&days));
    }
}
