use std::path::PathBuf;

use serde_json::json;

use super::*;

#[params]
enum Around {
    #[default]
    Moore,
    VonNeumann,
}

#[params]
struct Sample {
    /// How many agents
    /// there are.
    ///
    /// Not part of the help.
    #[param(default = 1000, min = 1)]
    agents: usize,
    #[param(default = 0.1, above = 0, max = 0.1)]
    share: f32,
    #[param(default = -150)]
    offset: f64,
    level: u8,
    coins: u32,
    log: bool,
    #[param(default = "fifo", choices = ["fifo", "model"])]
    dispatch: String,
    around: Around,
    model: Option<PathBuf>,
    #[param(default = vec![1, 2], max = 9)]
    sizes: Vec<u32>,
    globals: Values,
}

fn with(key: &str, text: &str) -> Result<Sample> {
    let mut values = Values::new();
    Sample::schema().set_text(&mut values, key, text)?;
    Sample::from_values(&values)
}

#[test]
fn defaults_and_help_come_from_the_declaration() {
    let sample = Sample::default();
    assert_eq!((sample.agents, sample.offset, sample.dispatch.as_str()), (1000, -150.0, "fifo"));
    sample.validate().unwrap();
    assert_eq!(Sample::schema().get("agents").unwrap().about(), "How many agents there are.");
    assert_eq!(Sample::schema().get("share").unwrap().default(), &json!(0.1));
}

#[test]
fn text_is_read_by_the_type_of_its_parameter() {
    assert_eq!(with("agents", "1e6").unwrap().agents, 1_000_000);
    assert_eq!(with("agents", " 20_000 ").unwrap().agents, 20_000);
    assert_eq!(with("agents", "1000.000").unwrap().agents, 1000);
    assert_eq!(with("offset", "1.125").unwrap().offset, 1.125);
    assert!(with("log", "True").unwrap().log);
    assert_eq!(with("around", "von-neumann").unwrap().around, Around::VonNeumann);
    assert_eq!(with("model", "12").unwrap().model, Some("12".into()));
    assert_eq!(with("model", "none").unwrap().model, None);
    assert_eq!(with("sizes", "3, 4").unwrap().sizes, [3, 4]);
    assert_eq!(with("sizes", "[5]").unwrap().sizes, [5]);
    assert_eq!(with("globals.crane.speed", "2.5").unwrap().globals["crane"], json!({"speed": 2.5}));
}

#[test]
fn refusals_say_what_is_allowed() {
    for (key, text, expected) in [
        ("agents", "0", "agents cannot be 0: it must be a whole number, at least 1"),
        ("agents", "1.5", "agents cannot be 1.5: it must be a whole number, at least 1"),
        ("agents", "1,000", r#"agents cannot be "1,000": it must be a whole number, at least 1"#),
        (
            "agents",
            "1.000",
            r#"agents: "1.000" could be 1 or 1000; leave out a thousands mark, or add a 0 after decimals"#,
        ),
        (
            "sizes",
            "[2, 3.000]",
            r#"sizes: "3.000" could be 3 or 3000; leave out a thousands mark, or add a 0 after decimals"#,
        ),
        (
            "sizes",
            "1,000",
            r#"sizes: "000" could be an item or the end of the one before; leave out a thousands mark, or the leading 0"#,
        ),
        ("share", "0", "share cannot be 0: it must be a number, above 0 and at most 0.1"),
        ("offset", "NaN", r#"offset cannot be "NaN": it must be a number"#),
        ("level", "256", "level cannot be 256: it must be a whole number from 0 to 255"),
        ("coins", "5000000000", "coins cannot be 5000000000: it must be a whole number from 0 to 4294967295"),
        ("dispatch", "fiffo", r#"dispatch cannot be "fiffo": it must be one of fifo, model; did you mean "fifo"?"#),
        ("sizes", "1,10", "sizes cannot be [1,10]: it must be a list, each item a whole number from 0 to 9"),
    ] {
        assert_eq!(with(key, text).unwrap_err().to_string(), expected);
    }
    assert!(with("agnets", "3").unwrap_err().to_string().contains(r#"did you mean "agents"?"#));
    assert!(Sample { offset: f64::NAN, ..Sample::default() }.validate().is_err());
}

#[test]
fn a_world_may_have_no_parameters() {
    #[params]
    struct Bare;
    assert!(Bare::from_values(&Bare.to_values().unwrap()).is_ok());
    assert!(Bare::from_values(json!({"size": 1}).as_object().unwrap()).is_err());
}

#[test]
fn a_duration_is_set_with_its_unit() {
    use crate::time::{Duration, Units};

    #[params]
    struct Shift {
        #[param(default = 8.hours(), min = 1.minutes(), max = 1.days())]
        length: Duration,
        breaks: Vec<Duration>,
        #[param(counting = 1.minutes())]
        handover: Duration,
    }
    let set = |key, text| {
        let mut values = Values::new();
        Shift::schema().set_text(&mut values, key, text).and_then(|()| Shift::from_values(&values))
    };
    assert_eq!(set("length", "1.5h").unwrap().length, 90.minutes());
    assert_eq!(set("breaks", "0, 15min").unwrap().breaks, [Duration::ZERO, 15.minutes()]);
    for wrong in ["90", "59s", "25h", "1,5h"] {
        assert!(set("length", wrong).unwrap_err().to_string().ends_with("90min or 1.5h from 1min to 1d"), "{wrong}");
    }
    assert!(set("breaks", "-5min").is_err());
    assert_eq!(["1.5", "90s"].map(|text| set("handover", text).unwrap().handover), [90.seconds(); 2]);
    assert!(["-1", "nan", "inf", "1,5"].iter().all(|wrong| set("handover", wrong).is_err()));
}
