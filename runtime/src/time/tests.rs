use proptest::prelude::*;

use super::{Calendar, Duration, Units, date};

#[test]
fn durations_read_and_print() {
    let known = [
        ("90min", 1.5.hours()),
        ("8h", 480.minutes()),
        ("28d", 4.weeks()),
        ("250ms", 0.25.seconds()),
        ("0s", Duration::ZERO),
        ("-36h", 1.days() - 60.hours()),
        ("2h 5min 1.25s", 7501.25.seconds()),
    ];
    for (text, duration) in known {
        assert_eq!(text.parse::<Duration>().unwrap(), duration);
        assert_eq!(duration.to_string(), text);
    }
    for text in ["1.5h", " 1 Hour 30 mins ", "1h30m", "5400s", ".0625d"] {
        assert_eq!(text.parse::<Duration>().unwrap(), 90.minutes(), "{text}");
    }
    let wrong = [
        ("90", "no unit"),
        ("1h30", "no unit"),
        ("1,5h", "no unit"),
        ("", "number is missing"),
        ("3M", "no fixed length"),
        ("2 years", "no fixed length"),
        ("5 parsecs", "the units are"),
        ("1s 1h", "longest to the shortest"),
        ("0.5ns", "finer"),
        ("1.2.3s", "two points"),
        ("99999999999999999999d", "too long"),
    ];
    for (text, cause) in wrong {
        assert!(text.parse::<Duration>().unwrap_err().to_string().contains(cause), "{text}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_duration_comes_back_from_each_form(count: i64, zeros in 0..12u32, shift in 0..63u32) {
        let duration = Duration::from_nanos(i128::from(count >> shift) * 10i128.pow(zeros));
        let json = serde_json::to_string(&duration).unwrap();
        prop_assert_eq!(serde_json::from_str::<Duration>(&json).unwrap(), duration);
        prop_assert_eq!(rmp_serde::from_slice::<Duration>(&rmp_serde::to_vec(&duration).unwrap()).unwrap(), duration);
    }
}

#[test]
fn only_a_duration_that_fits_becomes_ticks() {
    let calendar = Calendar::new(1.minutes()).unwrap();
    assert_eq!(calendar.ticks(8.hours()), Ok(480));
    assert_eq!(calendar.ticks(400_000.days()), Ok(576_000_000));
    assert_eq!([89, 90].map(|seconds| calendar.nearest_ticks(seconds.seconds())), [Ok(1), Ok(2)]);
    for wrong in [90.seconds(), -1.nanoseconds(), f64::NAN.hours(), f64::INFINITY.hours()] {
        assert!(calendar.ticks(wrong).is_err(), "{wrong}");
    }
    assert!(Calendar::new(Duration::ZERO).is_err());
}

#[test]
fn dates_follow_daylight_saving() {
    let calendar = Calendar::new(1.minutes()).unwrap().starting(date(2024, 3, 31)).unwrap();
    let berlin = calendar.clone().in_zone("Europe/Berlin").unwrap();
    assert_eq!(calendar.tick_at(date(2024, 4, 1)), Ok(24 * 60));
    assert_eq!(berlin.tick_at(date(2024, 4, 1)), Ok(23 * 60));
    assert_eq!(berlin.display(120), "2024-03-31 03:00");

    let skipped = date(2024, 3, 31).at(2, 30, 0, 0);
    assert!(berlin.tick_at(skipped).unwrap_err().to_string().contains("skips 2024-03-31T02:30:00 in Europe/Berlin"));
    assert!(berlin.tick_at(date(2024, 10, 27).at(2, 30, 0, 0)).unwrap_err().to_string().contains("repeats"));
    assert!(berlin.tick_at(date(2024, 3, 30)).unwrap_err().to_string().contains("before the start"));
    assert_eq!(berlin.first_tick_from(skipped), Ok(120));
    assert!(calendar.in_zone("Europe/Atlantis").is_err());

    let json = serde_json::to_string(&berlin).unwrap();
    assert_eq!(json, r#"{"tick":"1min","start":"2024-03-31T00:00:00","zone":"Europe/Berlin"}"#);
    assert_eq!(serde_json::from_str::<Calendar>(&json).unwrap(), berlin);
}

#[test]
fn ticks_are_shown_as_finely_as_they_go() {
    let shown = |tick: Duration, ticks| Calendar::new(tick).unwrap().display(ticks);
    assert_eq!(shown(1.days(), 3), "3d");
    assert_eq!(shown(1.minutes(), 510), "08:30");
    assert_eq!(shown(1.seconds(), 2 * 86_400 + 5), "2d 00:00:05");
    assert_eq!(shown(1.microseconds(), 61_250_300), "00:01:01.250");
    assert_eq!(shown(1.microseconds(), 300), "300us");
}

#[test]
fn a_timestamp_has_one_form_for_the_whole_run() {
    let millis = Calendar::new(250.milliseconds()).unwrap();
    assert_eq!([0, 4 * 90_000 + 1].map(|tick| millis.timestamp(tick).unwrap()), ["00:00:00.000", "25:00:00.250"]);
    let days = Calendar::new(1.days()).unwrap().starting(date(2028, 2, 28)).unwrap();
    assert_eq!(days.timestamp(2).unwrap(), "2028-03-01 00:00:00");
    assert_eq!(days.timestamp(4_000_000), None);
}

#[test]
fn a_run_ends_at_a_time_once_its_calendar_is_known() {
    let minutes = Calendar::new(1.minutes()).unwrap();
    let mut world = crate::Builder::new(crate::Options::new().until(date(2028, 1, 2).at(0, 30, 0, 0)));
    world.ticks(5);
    world.set_calendar(minutes.clone()).unwrap();
    world.set_calendar(minutes.starting(date(2028, 1, 1)).unwrap()).unwrap();
    assert_eq!(world.last_tick(), Some(1470));
    let timeless = crate::Builder::new(crate::Options::new().until(8.hours()));
    assert!(timeless.start().err().unwrap().to_string().contains("8h is real time"));
}

#[test]
fn a_second_calendar_can_only_add_to_the_first() {
    let mut world = crate::Builder::new(crate::Options::new());
    let plain = Calendar::new(1.seconds()).unwrap();
    let dated = plain.clone().starting(date(2028, 1, 1)).unwrap();
    world.set_calendar(plain.clone()).unwrap();
    world.set_calendar(dated.clone()).unwrap();
    assert!(world.set_calendar(plain).is_err());
    assert_eq!(world.start().unwrap().state().calendar(), Some(&dated));
}
