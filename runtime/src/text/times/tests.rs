use proptest::{prelude::*, test_runner::RngSeed};

use super::Written;
use crate::{
    base::error::Result,
    text::{Column, Table, log_capture::with_log},
    time::{Calendar, Duration, Units, date},
};

const COLUMNS: [Column; 2] = [Column::time("arrived"), Column::text("who")];

fn seconds() -> Calendar {
    Calendar::new(1.seconds()).unwrap()
}

/// Each row's time as the calendar shows it.
fn shown(text: &str, calendar: Calendar) -> Result<Vec<String>> {
    let table = Table::parse("a.csv", text.as_bytes(), &COLUMNS)?;
    let calendar = table.start_calendar(0, calendar)?;
    table.rows().map(|row| Ok(calendar.display(row.tick(0, &calendar)?))).collect()
}

#[track_caller]
fn assert_refused(text: &str, calendar: Calendar, start: &str, part: &str) {
    let error = shown(text, calendar).unwrap_err().to_string();
    assert!(error.starts_with(start) && error.contains(part), "{error}");
}

#[test]
fn the_short_cut_for_iso_dates_reads_as_the_long_way_does() {
    for usual in ["2028-02-14 08:30:05", "1900-12-31T23:59:59", "1899-12-30 20:00:00"] {
        for (place, other) in (0..usual.len()).flat_map(|place| "0123456789 -/:.Tx".chars().map(move |c| (place, c))) {
            let text = format!("{}{other}{}", &usual[..place], &usual[place + 1..]);
            assert_eq!(format!("{:?}", Written::parse(&text)), format!("{:?}", Written::parse_any(&text)), "{text}");
        }
    }
}

#[test]
fn a_time_reads_the_same_however_it_is_spelled() {
    for cell in [
        "2028-02-14 20:30",
        "2028-02-14T20:30:00.000Z",
        "2028-02-14 20:30:00 +0100",
        "2028/2/14 20:30",
        "20280214T203000",
        "2028年2月14日 20:30",
        "14.02.2028 20.30",
        "14. 2. 2028, 20:30 Uhr",
        "14/02/2028 20h30",
        "14-02-28 2030",
        "2/14/28 8:30 PM",
        "02/14/2028 08:30:00\u{202f}p.m.",
        "14-Feb-28 8:30pm",
        "14FEB2028 20:30",
        "Monday, February 14th, 2028 at 8:30 pm",
        "Mo., 14. Februar 2028 um 20:30",
        "14 févr. 2028 à 20:30",
        "14 de febrero de 2028 20:30",
        "Mon, 14 Feb 2028 20:30:00 GMT",
        "20:30 14/02/2028",
    ] {
        assert_eq!(shown(&format!("{cell};x"), seconds()), Ok(vec!["2028-02-14 20:30:00".into()]), "{cell}");
    }
    let clocks = "12:05 am;x\n12 pm;x\n25:30;x\n90min;x";
    assert_eq!(shown(clocks, seconds()).unwrap(), ["00:05:00", "12:00:00", "1d 01:30:00", "01:30:00"]);
    for cell in ["8:60", "13:00 pm", "14 Feb 08:30", "14/02 1430", "08:00-16:00", "2028-02-14 08:00 CET", "soon"] {
        assert_refused(&format!("arrived;who\n{cell};x"), seconds(), "a.csv:2: arrived: ", "is not a time");
    }
    for cell in ["2027-02-29", "31/04/2028", "Tue 14 Feb 2028"] {
        assert_refused(&format!("{cell};x"), seconds(), "a.csv:1: ", "no such day");
    }
}

#[test]
fn a_date_may_stand_beside_its_time() {
    for text in [
        "date,time,who\n2026-03-01,0800,a\n2026-03-02,0730,b\n",
        "who,arrived,Date\na,8:00,1 Mar 2026\nb,7:30,2 Mar 2026\n",
        "arrived,time,who\n2026-03-01 00:00:00,08:00,a\n2026-03-02 00:00:00,07:30,b\n",
        "date,arrived (h),who\n20260301,8,a\n20260302,7.5,b\n",
        "Datum;Uhrzeit;Who\n01.03.2026;08.00;a\n02.03.2026;07.30;b\n",
        "2026-03-01 08:00 a\n2026-03-02 07:30 b\n",
        "2026-03-01,08:00,a\n2026-03-02,07:30,b\n",
    ] {
        let (times, log) = with_log(|| shown(text, seconds()));
        assert_eq!(times.unwrap(), ["2026-03-01 08:00:00", "2026-03-02 07:30:00"], "{text}");
        assert_eq!(log, "", "{text}");
    }
    let unknown_names = "Visit day,Visit hour,who\n2026-03-01,08:00,a\n";
    assert_eq!(shown(unknown_names, seconds()).unwrap(), ["2026-03-01 08:00:00"]);
    assert_refused("date,time,who\n2026-03-01,8,a\n", seconds(), "a.csv:2: ", "could be a count or a time");
    assert_refused("date,time,who\n2026-03-01,8:00,a\n,9:00,b\n", seconds(), "a.csv:3: ", "date is missing");
    assert_refused("day,time,who\nMon,8:00,a\n", seconds(), "a.csv:2: ", "\"Mon\" is not a date");
    assert_refused("born,time,who\n1990-03-01,8:00,a\n", seconds(), "a.csv:2: ", "column \"born\"");
    assert_refused("08:00,a\n2026-03-01 08:30,b\n", seconds(), "a.csv:1: ", "has no date, but line 2 has");
}

#[test]
fn the_whole_column_tells_day_from_month() {
    let first = |text: &str| shown(text, seconds()).unwrap().remove(0);
    assert_eq!(first("01/02/2028,a\n13/02/2028,b"), "2028-02-01 00:00:00");
    assert_eq!(first("01/02/2028,a\n01/13/2028,b"), "2028-01-02 00:00:00");
    assert_eq!(first("arrived (MM/DD/YYYY),who\n01/02/2028,a"), "2028-01-02 00:00:00");
    assert_eq!(first("03/03/2028,a"), "2028-03-03 00:00:00");
    assert_refused("03/03/2028,a\n01/02/2028,b", seconds(), "a.csv:2: ", "could be 2028-02-01 or 2028-01-02");
    assert_refused("13/02/2028,a\n02/14/2028,b", seconds(), "a.csv:2: ", "in line 1 with the day");
    assert_refused("28/02/14,a\n28/02/15,b", seconds(), "a.csv:1: ", "could be 2014-02-28 or 2028-02-14");
}

#[test]
fn daylight_saving_is_refused_by_name_unless_an_offset_settles_it() {
    let berlin = || seconds().in_zone("Europe/Berlin").unwrap();
    assert_refused("2024-03-31 02:30,a", berlin(), "a.csv:1: ", "skips 2024-03-31T02:30:00 in Europe/Berlin");
    assert_refused("2024-10-27 02:30,a", berlin(), "a.csv:1: ", "repeats 2024-10-27T02:30:00 in Europe/Berlin");

    let twice = "2024-10-27T02:30+02:00,a\n2024-10-27T02:30+01:00,b\n2024-10-26T22:10Z,c";
    let table = Table::parse("a.csv", twice.as_bytes(), &COLUMNS).unwrap();
    let calendar = table.start_calendar(0, berlin()).unwrap();
    let times: Vec<_> = table.rows().map(|row| row.time(0, &calendar).unwrap()).collect();
    assert_eq!(times, [2.5.hours(), 3.5.hours(), 10.minutes()]);
    assert_refused(twice, seconds(), "a.csv:1: ", "line 2 has another offset");
}

#[test]
fn a_number_needs_a_unit() {
    assert_eq!(shown("arrived (min),who\n1.5,a", seconds()).unwrap(), ["00:01:30"]);
    assert_eq!(shown("arrived [ticks],who\n61,a", seconds()).unwrap(), ["00:01:01"]);
    assert_refused("arrived,who\n46797.5,a", seconds(), "a.csv:2: ", "without a unit");

    let counted = |text: &str| -> Result<Duration> {
        let table = Table::parse("a.csv", text.as_bytes(), &[Column::time("at").counting(1.minutes())])?;
        table.rows().next().unwrap().time(0, &seconds())
    };
    assert_eq!(counted("at\n90"), Ok(90.minutes()));
    assert_eq!(counted("at (s)\n46797"), Ok(46_797.seconds()));
    for (cell, reading) in [("0830", "time of day"), ("46797.5", "spreadsheet"), ("1772352000", "Unix time")] {
        assert!(counted(cell).unwrap_err().to_string().contains(reading), "{cell}");
    }
}

#[test]
fn times_must_fit_the_calendar() {
    let morning = || seconds().starting(date(2028, 2, 14).at(8, 0, 0, 0)).unwrap();
    assert_eq!(shown("09:00,a", morning()).unwrap(), ["2028-02-14 09:00:00"]);
    assert_refused("07:00,a", morning(), "a.csv:1: ", "1h before the start");
    assert_refused("09:00:00.5,a", morning(), "a.csv:1: ", "no whole number of ticks");
    assert!(with_log(|| shown("23:30,a\n00:15,b", seconds())).1.contains("a.csv:2: arrived: this time is on the same"));
}

#[test]
fn durations_have_units_or_colons() {
    let table = Table::parse("a.csv", b"takes (h)\n1.5\n90min\n1:30\n01:30:00", &[Column::duration("takes")]).unwrap();
    assert_eq!(table.rows().map(|row| row.duration(0).unwrap()).collect::<Vec<_>>(), [90.minutes(); 4]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn what_strftime_writes_is_read_rightly_or_refused(
        since in 0..2_000_000_000u64,
        format in prop::sample::select(&[
            "%F %T", "%d.%m.%Y %T", "%d/%m/%Y %T", "%-m/%-d/%y %-I:%M:%S %p", "%a %d %b %Y %T", "%B %-d, %Y %T",
        ][..]),
    ) {
        let calendar = seconds().starting(date(2000, 1, 1)).unwrap();
        let cell = calendar.date_at(since).unwrap().strftime(format).to_string();
        match shown(&format!("{cell};x"), calendar.clone()) {
            Ok(times) => prop_assert_eq!(times, [calendar.display(since)]),
            Err(error) => prop_assert!(format.contains('/') && error.to_string().contains("is ambiguous")),
        }
    }

    #[test]
    fn no_cell_panics(cell in "[0-9]{0,9}([-/.:, Thpm+é年][0-9]{0,5}){0,7}") {
        let _ = shown(&format!("date;time;who\n{cell};{cell};x"), seconds());
        let _ = shown(&format!("{cell};x"), seconds());
    }
}
