use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::Value;

use super::{log_capture::with_log, *};
use crate::base::error::{ErrorKind, Result};

const DAY: [Column; 3] = [Column::number("time"), Column::text("to").or(&["agent"]), Column::text("event")];

fn day(bytes: impl AsRef<[u8]>) -> Result<Vec<(f64, String, String)>> {
    let table = Table::parse("day.csv", bytes.as_ref(), &DAY)?;
    table.rows().map(|row| Ok((row.number(0)?, row.text(1).into(), row.text(2).into()))).collect()
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, start: &str) {
    let error = day(bytes).unwrap_err();
    assert!(error.to_string().starts_with(start), "{error}");
    assert_eq!(error.kind(), ErrorKind::Input);
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let expected = vec![(1.5, "ann".into(), "café".into()), (2000., "bo".into(), "task".into())];
    let texts = [
        "1.5, ann, café\n2000, bo, task\n",
        "\u{feff}1.5,ann,café\r\n2000,bo,task",
        "1.5,ann,café\r2000,bo,task\r",
        "1,5;ann;café\n2.000;bo;task\n",
        "1,5\tann\tcafé\n2\u{a0}000,0\tbo\ttask\n",
        "1.5 | ann | café\n2e3 | bo | task\n",
        "1.5 ann  café\n  2000\tbo task \n",
        "\"1.5\", \"ann\" , \"café\"\n\"2,000\",bo,task\n",
        "My plan for Monday,,\n,,\nTime (s),Agent,EVENT\n1.5,ann,café\n  \n2000,bo,task,\n,,\n\n",
        "Plan, 2nd week\nZeit;Wer;Was\n1,5;ann;café\n2000;bo;task\n",
        "Plan 2031\n1.5,ann,café\n# a comment, with \"quotes\n2000,bo,task\n",
        "Exported,2031-01-02,by,ann\nevent,note,time,to\ncafé,,1.5,ann\ntask,x,2000,bo\n",
        "sep=;\n1,5;ann;café\n2000;bo;task\n",
        "1.5,ann,café,a;b\n2000,bo,task,c;d\n",
    ];
    for text in texts {
        assert_eq!(day(text), Ok(expected.clone()), "{text:?}");
        assert_eq!(day(utf16(text, u16::to_le_bytes)), Ok(expected.clone()), "{text:?}");
        assert_eq!(day(utf16(text, u16::to_be_bytes)), Ok(expected.clone()), "{text:?}");
    }
    assert_eq!(day(b"1,5;ann;caf\xe9\r\n2000;bo;task\r\n"), Ok(expected));
}

#[test]
fn a_first_row_with_a_mistake_is_not_taken_for_a_header() {
    for first in ["1O,cy,lunch", "one,bo,lunch", "n/a,cy,lunch", "#N/A,cy,lunch", "09:30,cy,lunch"] {
        assert_refused(format!("{first}\n2,bo,task\n"), "day.csv:1: time: ");
    }
    assert_refused(",cy,lunch\n2,bo,task\n", "day.csv:1: time is missing");
    assert_refused("1,cy\n2,bo,task\n", "day.csv:1: event is missing");
}

#[test]
fn what_is_wrong_or_ambiguous_is_named_with_its_line() {
    assert_refused("", "day.csv:1: the file has no rows");
    assert_refused("1,a,\"b\nc\"\n\nsoon,a,b\n", "day.csv:4: time: \"soon\" is not a number");
    assert_refused("1,a,b\n2,a,\"b\n3,a,b\n", "day.csv:2: a quote is never closed");
    assert_refused("1,a,b\n2,a,\"b\"c\n", "day.csv:2: text follows a closing quote");
    assert_refused("1,a,b\n2,a,b,c\n", "day.csv:2: this row has 4 cells, not 3");
    assert_refused("1,5,a,b\n2,5,a,b\n", "day.csv:1: this row has 4 cells, not 3");
    assert_refused("1,a,b\n2;a;b\n3,a,b\n", "day.csv:2: time: ");
    assert_refused("1;a;b\n1.234;a;b\n", "day.csv:2: time: \"1.234\" could be 1.234 or 1234");
    assert_refused("1,a,b\n\"1,234\",a,b\n", "day.csv:2: time: \"1,234\" could be 1234 or 1.234");
    assert_refused("time,event,who\n1,a,b\n", "day.csv:1: the header has no column to");
    assert_refused("time,to,event,Time\n1,a,b,2\n", "day.csv:1: the header names time twice");
    assert_refused("1,a,b\n2,a,\0\n", "day.csv:2: a NUL byte");
    assert_refused(b"1,a,caf\xc3\xa9\r2,a,caf\xe9\r", "day.csv:2: this line is not valid UTF-8");
    assert_refused(b"PK\x03\x04", "day.csv:1: this is ");
}

#[test]
fn other_code_pages_are_read_when_declared_and_never_guessed() {
    let pages =
        [(encoding_rs::WINDOWS_1251, "обед"), (encoding_rs::GBK, "午餐"), (encoding_rs::WINDOWS_1250, "posiłek")];
    for (encoding, word) in pages {
        let text = format!("1,a,b\n2,a,{word}\n");
        assert_refused(encoding.encode(&text).0, "day.csv:2: ");
        let declared = format!("# encoding: {}\n{text}", encoding.name());
        assert_eq!(day(encoding.encode(&declared).0).unwrap()[1].2, word);
    }
    for word in ["Größe", "ação", "l’été", "20 °C", "créée", "5 €", "Tromsø", "œuvre", "Forlì", "3 µm"]
    {
        assert_eq!(day(encoding_rs::WINDOWS_1252.encode(&format!("1,a,{word}")).0).unwrap()[0].2, word);
    }
}

#[test]
fn short_words_in_other_encodings_are_refused_and_not_garbled() {
    use encoding_rs::{BIG5, EUC_KR, ISO_2022_JP, MACINTOSH, SHIFT_JIS, WINDOWS_1250, WINDOWS_1254};
    for (encoding, word) in [
        (SHIFT_JIS, "簡註表ザフカゲ"),
        (SHIFT_JIS, "ギア"),
        (SHIFT_JIS, "東京"),
        (ISO_2022_JP, "東京"),
        (BIG5, "台北"),
        (EUC_KR, "서울"),
        (WINDOWS_1250, "Plzeň přístav"),
        (WINDOWS_1254, "Diyarbakır"),
        (MACINTOSH, "café"),
    ] {
        let text = format!("1,a,b\n2,a,{word}\n");
        assert_refused(encoding.encode(&text).0, "day.csv:2: ");
        let declared = format!("# encoding: {}\n{text}", encoding.name());
        assert_eq!(day(encoding.encode(&declared).0).unwrap()[1].2, word);
    }
    assert!(day(SHIFT_JIS.encode("1,a,歯車をください").0).unwrap_err().to_string().contains("# encoding: Shift_JIS"));
}

#[test]
fn a_point_that_may_set_off_thousands_is_never_read_in_silence() {
    let times = |text: &str| with_log(|| day(text).map(|rows| rows.iter().map(|row| row.0).collect::<Vec<_>>()));
    for text in ["900\ta\tb\n1.200\ta\tb\n", "900|a|b\n1.234|a|b\n"] {
        assert_refused(text, "day.csv:2: time: \"1.2");
    }
    for (text, expected, is_doubted) in [
        ("900,a,b\n1.200,a,b\n", [900.0, 1.2], true),
        ("1.200\ta\tb\n2.400\ta\tb\n", [1.2, 2.4], true),
        ("900,a,b\n1.125,a,b\n", [900.0, 1.125], false),
        ("0.500\ta\tb\n1.200\ta\tb\n", [0.5, 1.2], false),
        ("0,5\ta\tb\n1.200\ta\tb\n", [0.5, 1200.0], false),
    ] {
        let (found, log) = times(text);
        assert_eq!(found, Ok(expected.into()), "{text:?}");
        assert_eq!(log.matches("could be 1.2 or 1200").count(), usize::from(is_doubted), "{text:?}: {log}");
    }
    let _resuming = Resuming::set(true);
    assert_eq!(times("900\ta\tb\n1.200\ta\tb\n").0, Ok(vec![900.0, 1.2]));
}

#[test]
fn columns_that_nothing_reads_are_named() {
    for (text, warning) in [
        ("date,time,to,event\n2031-03-01,8,a,b\n", "nothing reads the column \"date\"; only time, to, event are used"),
        ("time,agent,to,event,\n8,x,a,b\n", "the column \"agent\""),
        ("Zeit;Wer;Was;Menge\n8;a;b;3\n", "the column \"Menge\""),
        ("8;a;b;x;y\n", "the columns 4, 5"),
    ] {
        let (rows, log) = with_log(|| day(text));
        assert_eq!(rows, Ok(vec![(8.0, "a".into(), "b".into())]));
        assert!(log.contains(warning), "{text:?}: {log}");
    }
    assert_eq!(with_log(|| day("time,to,event,note\n8,a,b,\n")).1, "");
}

#[test]
fn clock_times_and_dates_are_refused_as_such() {
    for time in ["08:00", "8:30 AM", "2031-03-01 08:30", "01.03.2031", "3/1/31"] {
        let error = day(format!("time;to;event\n{time};a;b\n")).unwrap_err().to_string();
        assert!(error.starts_with("day.csv:2: time: ") && error.contains("clock times and dates"), "{error}");
    }
}

#[test]
fn columns_of_text_alone_and_optional_ones() {
    let columns = [Column::text("from"), Column::text("to"), Column::number("weight").optional()];
    for text in ["a b\nb c 2\n", "To,From,Weight\nb,a\nc,b,2\n", "a, b\nb, c, 2\n"] {
        let table = Table::parse("edges", text.as_bytes(), &columns).unwrap();
        let rows: Vec<_> = table.rows().map(|row| [row.text(0), row.text(1), row.text(2)]).collect();
        assert_eq!(rows, [["a", "b", ""], ["b", "c", "2"]], "{text:?}");
    }
}

#[test]
fn whole_numbers_are_exact() {
    let table = Table::parse_any("n", b"18446744073709551615;3,0;1e3;2,5;-1;1e19").unwrap();
    let row = table.rows().next().unwrap();
    let read: Vec<_> = (0..6).map(|column| row.whole(column).ok()).collect();
    assert_eq!(read, [Some(u64::MAX), Some(3), Some(1000), None, None, None]);
}

#[test]
fn only_finite_well_formed_numbers_are_numbers() {
    for text in ["", "-", ".", "NaN", "inf", "1e999", "1,2,3", "1.2.3", "12 34", "1,", "--1", "0x10", "3 kg", "e5"] {
        assert!(number(text).is_err(), "{text:?}");
    }
    for (text, value) in [("0,125", 0.125), ("1.234", 1.234), ("1,234,567", 1234567.), ("1,5E-1", 0.15), (".5", 0.5)] {
        assert_eq!(number(text), Ok(value));
    }
}

#[test]
fn json_has_limits_and_loses_nothing() {
    let read = |text: &str| json::<Value>("a.json", text.as_bytes()).map_err(|error| error.to_string());
    let nested = |depth: usize| "[".repeat(depth) + &"]".repeat(depth);
    assert!(read(&nested(MAX_DEPTH)).is_ok());
    assert!(read(&nested(MAX_DEPTH + 1)).unwrap_err().contains("limit of 64"));
    assert!(read("{\"a\": 1,\r\"a\": 2}").unwrap_err().starts_with("a.json:2: the key \"a\" appears twice"));
    assert!(read("// hello\n1").unwrap_err().ends_with("JSON has no comments"));
    assert!(read("1 2").unwrap_err().contains("trailing characters"));
    assert_eq!(json("a.json", &utf16("\u{feff}[\"é\"]", u16::to_le_bytes)), Ok(vec!["é".to_owned()]));
}

#[test]
fn an_oversized_file_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(1 << 36).unwrap();
    assert!(read(file.path()).unwrap_err().to_string().contains("limit of 128 MiB"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn what_the_csv_crate_writes_is_read_back(
        rows in prop::collection::vec((0..1_000_000u32, "[a-zé]([a-z,;\"\t\n ]{0,6}[a-z])?", "[a-z]{1,4}"), 1..8),
        separator in prop::sample::select(&b",;\t"[..]),
    ) {
        let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
        rows.iter().for_each(|row| writer.serialize(row).unwrap());
        let expected: Vec<_> = rows.into_iter().map(|(time, to, event)| (f64::from(time), to, event)).collect();
        prop_assert_eq!(day(writer.into_inner().unwrap()), Ok(expected));
    }

    #[test]
    fn any_bytes_give_rows_or_an_error_with_a_line(
        bytes in prop::collection::vec(prop::sample::select(&b"01a,;.\t\"\r\n #\0\xe9\xc3\xff\xfe"[..]), 0..40),
    ) {
        if let Err(error) = day(bytes) {
            prop_assert!(error.to_string().starts_with("day.csv:"));
        }
    }
}
